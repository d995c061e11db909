"""Recommend films to a MovieLens user, or to a newcomer who rates a few."""

import sets

import nclearn
from nclearn.io import read_ratings, read_titles


def main() -> None:
    parser = sets.parser(__doc__)
    parser.add_argument("--user", default="newcomer", help="a user's id")
    parser.add_argument("--rate", nargs=2, action="append", metavar=("FILM", "STARS"))
    parser.add_argument("-n", type=int, default=10, help="how many films")
    arguments = parser.parse_args()
    folder = sets.folder(arguments)
    ratings = read_ratings(sets.find(folder, sets.RATINGS))
    titles = read_titles(sets.find(folder, sets.TITLES))

    model = nclearn.MatrixCompletion().fit(ratings[["user", "item"]], ratings["rating"])
    if arguments.rate:
        model.fold_in(arguments.user, *zip(*arguments.rate, strict=True))
    for film in model.recommend(arguments.user, arguments.n):
        line = f"{film:>6}  {titles.get(film, '')}"
        print(line if line.isprintable() else ascii(line))


if __name__ == "__main__":
    sets.run(main)
