"""The MovieLens table of Yao & Kwok (2018): standardised ratings, and no biases."""

import sets

from nclearn.io import read_ratings
from nclearn_papers.experiment import Settings, Table
from nclearn_papers.n2c import add_completion


def main() -> None:
    folder = sets.folder(sets.parser(__doc__).parse_args())
    table = Table("", "")
    add_completion(table, folder.name, read_ratings(sets.find(folder, sets.RATINGS)), Settings())
    print("solver  penalty  RMSE   rank  seconds  the paper's")
    for row in (row for row in table.rows if "RMSE" in row):
        solver, penalty = ("als", "l1") if row["method"] == "l1, tuned" else (row["method"], "lsp")
        seconds = f"{row['seconds']:.2f}" if "seconds" in row else "-"
        print(
            f"{solver:<7} {penalty:<9}{row['RMSE']:.3f}  {row['rank']:<6}{seconds:<9}"
            f"{row.get('paper', '')}"
        )


if __name__ == "__main__":
    sets.run(main)
