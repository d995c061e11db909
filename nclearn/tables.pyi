from nclearn_tables.encoder import TableEncoder as TableEncoder
from nclearn_tables.schema import Schema as Schema
from nclearn_tables.schema import column_kinds as column_kinds
from nclearn_tables.values import target_kind as target_kind
