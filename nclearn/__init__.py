from nclearn._errors import InputError
