"""Write the sample files of this folder again. README.md says what each is."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
from scipy import ndimage
from skimage import data, draw

HERE = Path(__file__).parent


def pictures() -> None:
    random = np.random.default_rng(0)
    clean = data.camera()
    hit = random.random(clean.shape) < 0.1
    noisy = np.where(hit, 255 * random.integers(0, 2, clean.shape), clean).astype(np.uint8)
    iio.imwrite(HERE / "camera.png", clean)
    iio.imwrite(HERE / "camera-noisy.png", noisy)


def photo() -> None:
    """A simulated camera in dim light: photons counted behind a Bayer filter, then a JPEG."""
    clean, photons, gamma = data.astronaut(), 250, 2.2
    light = (clean / 255) ** gamma
    noise = np.random.default_rng(0).poisson(light * photons + 2) / photons - 2 / photons - light
    sites = np.zeros(clean.shape)
    sites[::2, ::2, 0] = sites[1::2, ::2, 1] = sites[::2, 1::2, 1] = sites[1::2, 1::2, 2] = 1
    tent = np.outer([1, 2, 1], [1, 2, 1])[..., None]
    spread = ndimage.convolve(noise * sites, tent) / ndimage.convolve(sites, tent)
    noisy = np.rint(255 * np.clip(light + 1.5 * spread, 0, 1) ** (1 / gamma)).astype(np.uint8)
    iio.imwrite(HERE / "photo.jpg", noisy, quality=92)


def shaken() -> None:
    path = np.zeros((15, 15, 1))
    path[draw.bezier_curve(1, 2, 14, 1, 11, 13, weight=1)] = 1
    shot = ndimage.convolve(data.coffee()[:330, 130:460] * 1.0, path / path.sum())
    shot += np.random.default_rng(0).normal(0, 1, shot.shape)
    iio.imwrite(HERE / "shaken.png", shot.round().clip(0, 255).astype(np.uint8))


def orders() -> None:
    """Each customer favours one aisle, and some of its products."""
    random = np.random.default_rng(0)
    kinds = {
        "tea": "Green Black Mint Lemon Jasmine Ginger Smoked White",
        "paint": "Red Blue Ochre Olive Grey Ivory Teal Coral",
        "seeds": "Tomato Basil Poppy Carrot Leek Radish Chilli Pea",
        "yarn": "Merino Cotton Linen Silk Mohair Alpaca Hemp Tweed",
    }
    titles = [f"{word} {aisle}" for aisle, words in kinds.items() for word in words.split()]
    rows = []
    for customer in range(150):
        aisle = random.integers(4)
        for day in random.integers(0, 365, random.integers(3, 12)):
            item = 8 * aisle + random.integers(8) if random.random() < 0.85 else random.integers(32)
            date, quantity = np.datetime64("2025-01-01") + day, random.geometric(0.6)
            rows.append((date, f"C{customer:03}", f"P{item:02}", titles[item], quantity))
    columns = ["date", "customer", "sku", "description", "quantity"]
    pd.DataFrame(sorted(rows), columns=columns).to_csv(HERE / "orders.csv", index=False)


def trial() -> None:
    """The drug halves the hazard; age and one marker raise it."""
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(400, 8)).round(2)).add_prefix("marker_")
    table["age"], table["arm"] = (
        random.integers(40, 85, 400),
        random.choice(["control", "drug"], 400),
    )
    risk = (table["age"] - 60) / 25 + 0.6 * table["marker_3"] - np.log(2) * table["arm"].eq("drug")
    lives, followed = random.exponential(900 * np.exp(-risk)), random.uniform(300, 2000, 400)
    table["days"] = np.ceil(np.minimum(lives, followed)).astype(int)
    table["died"] = (lives <= followed).astype(int)
    table.to_csv(HERE / "trial.csv", index=False)


def crops() -> None:
    """Rain helps up to a point, and nitrogen ever less."""
    random = np.random.default_rng(0)
    rain, nitrogen, slope = random.uniform([200, 0, 0], [900, 250, 15], (400, 3)).round().T
    soil = random.choice(["clay", "loam", "sand"], 400)
    crop = (
        5
        - ((rain - 600) / 250) ** 2
        + 3 * np.tanh(nitrogen / 70)
        + (soil == "loam")
        - (soil == "sand") / 2
    )
    table = {"rain": rain, "nitrogen": nitrogen, "slope": slope, "soil": soil}
    table["yield"] = (crop + random.normal(0, 0.4, 400)).round(2)
    pd.DataFrame(table).to_csv(HERE / "crops.csv", index=False)


def ratings() -> None:
    """Stars from three hidden tastes, for films whose titles are put together from word lists."""
    random = np.random.default_rng(0)
    users, films = 300, 120
    liking = 0.45 * random.normal(size=(users, 3)) @ random.normal(size=(3, films))
    liking += 3.4 + random.normal(0, 0.3, (users, 1)) + random.normal(0, 0.4, films)
    stars = np.clip(np.rint(liking + random.normal(0, 0.4, liking.shape)), 1, 5).astype(int)
    user, film = np.nonzero(random.random(liking.shape) < random.uniform(0.08, 0.45, films))
    table = pd.DataFrame({"userId": user + 1, "movieId": film + 1, "rating": stars[user, film]})
    held_out = random.random(len(table)) < 0.1
    table[~held_out].to_csv(HERE / "ratings.csv", index=False)
    table[held_out].to_csv(HERE / "ratings-test.csv", index=False)

    first = "Amber Broken Distant Electric Frozen Hollow Last Paper Quiet Salt Tin Velvet"
    second = "Bridge Comet Ferry Garden Harbour Lantern Meadow Orchard Signal Tower"
    titles = [f"The {a} {b}" for a in first.split() for b in second.split()]
    pd.DataFrame({"movieId": range(1, films + 1), "title": titles}).to_csv(
        HERE / "movies.csv", index=False
    )


def patients() -> None:
    """A table in which three of the measurements and one of the text columns matter."""
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(500, 20)).round(2)).add_prefix("marker_")
    table["clinic"] = random.choice(["east", "north", "south", "west"], 500)
    table["smoker"] = random.choice(["no", "yes"], 500)
    risk = table[["marker_2", "marker_7", "marker_11"]] @ [2, -1.5, 1] + 2 * table["smoker"].eq(
        "yes"
    )
    table["outcome"] = np.where(risk + random.logistic(size=500) > 1, "ill", "well")
    table[:400].to_csv(HERE / "patients.csv", index=False)
    table[400:].to_csv(HERE / "patients-test.csv", index=False)


def survey() -> None:
    """A mixed table with a tenth of its answers missing."""
    random = np.random.default_rng(0)
    age, city = random.integers(20, 66, 300), random.choice(["Leeds", "London", "York"], 300)
    income = 12_000 + 600 * age + 15_000 * (city == "London") + random.normal(0, 4000, 300)
    answers = {
        "age": age,
        "city": city,
        "income": income.round(-2).astype(int),
        "children": random.binomial(3, np.clip((age - 20) / 40, 0, 0.7)),
        "owner": np.where(age + random.normal(0, 6, 300) > 40, "yes", "no"),
    }
    table = pd.DataFrame(answers, dtype=object).mask(random.random((300, 5)) < 0.1)
    table.set_axis(range(1, 301)).to_csv(HERE / "survey.csv", index_label="id")


def signals() -> None:
    """Each is a sum of two atoms, with a tenth of its entries wild and one missing."""
    random = np.random.default_rng(0)
    atoms = random.normal(size=(30, 40)).round(2)
    table = 2 * atoms[[3, 7, 11]] - atoms[[20, 1, 5]]
    table[:, 5:9] += 10
    table[:, 20] = np.nan
    for name, rows in (("atoms", atoms), ("signals", table.round(2))):
        pd.DataFrame(rows).to_csv(HERE / f"{name}.csv", index=False, header=False)


if __name__ == "__main__":
    pictures()
    photo()
    shaken()
    orders()
    trial()
    crops()
    ratings()
    patients()
    survey()
    signals()
