"""Written imitations of business exports, generated from their model-labelled entries.

A column's content kind is "owner:template". Its value is drawn once for each owner (a key of the
events in `_events`) by filling the template's {fields} (see `_field`). A trailing " ?0.2" leaves
that share of the values blank. The owner "head" is an order, written on its first line only.

An entry gives `rows` and may give: the numbers of `users` and `items`; `basket`, the mean lines
of an order; `pace`, the mean seconds between them; `days` covered; the shares of orders that are
`guests` or `returns`; `once`, if no user takes an item twice; `sort`, an owner, "newest" or
"shuffled" (by default oldest first); `quoted`, to quote every cell; and `words` for text.
"""

import csv
import io
import random
import re
import string
import uuid
from datetime import UTC, datetime

DAY = 86_400
START = 1_672_531_200  # 2023-01-01
ALPHABETS = {
    "digits": string.digits,
    "hex": "0123456789abcdef",
    "upper": string.ascii_uppercase + string.digits,
    "mixed": string.ascii_letters + string.digits,
}


def write(entry: dict) -> str:
    """Return the entry's CSV file, seeded by its name."""
    rng = random.Random(entry["name"])
    events = _events(entry, rng)
    columns = [_column(kind, events, entry, rng) for _, kind, _ in entry["columns"]]
    file = io.StringIO()
    quoting = csv.QUOTE_ALL if entry.get("quoted") else csv.QUOTE_MINIMAL
    writer = csv.writer(file, delimiter=entry["separator"], quoting=quoting, lineterminator="\n")
    if entry["header"]:
        writer.writerow(header for header, _, _ in entry["columns"])
    writer.writerows(zip(*columns, strict=True))
    return file.getvalue()


def _events(entry: dict, rng: random.Random) -> list[dict]:
    """Draw who took what, in orders, with long tails of users and of items."""
    rows, users, items = entry["rows"], entry.get("users", 300), entry.get("items", 200)
    activity = [(rank + 4) ** -0.8 for rank in rng.sample(range(users), users)]
    popularity = [1 / (rank + 3) for rank in rng.sample(range(items), items)]
    prices = [round(rng.lognormvariate(2.5, 0.8)) + rng.choice([0.5, 0.99]) for _ in range(items)]
    quality = [rng.gauss(0.72, 0.12) for _ in range(items)]
    makers = [rng.randrange(items // 5) for _ in range(items)]
    basket, pace = entry.get("basket", 1), entry.get("pace", 0)
    events, taken, order, clock = [], set(), 0, float(START)
    while len(events) < rows:
        clock += rng.expovariate(rows / basket / (entry.get("days", 365) * DAY))
        user = rng.choices(range(users), activity)[0]
        shared = {"order": order, "head": order, "user": user, "store": rng.randrange(6)}
        shared["guest"] = rng.random() < entry.get("guests", 0)
        sign = -1 if rng.random() < entry.get("returns", 0) else 1
        size = 1
        while rng.random() > 1 / basket:
            size += 1
        chosen = rng.choices(range(items), popularity, k=min(size, rows - len(events)))
        if not pace:  # A visit may come back to an item, but a receipt lists it once.
            chosen = [item for item in dict.fromkeys(chosen) if (user, item) not in taken]
        time, lines = clock, []
        for line, item in enumerate(chosen):
            if entry.get("once"):
                taken.add((user, item))
            quantity = sign * rng.choices([1, 2, 3, 4, 6, 12], [62, 20, 8, 5, 3, 2])[0]
            event = {"item": item, "maker": makers[item], "category": makers[item] % 12}
            event |= {"event": len(events) + line, "line": line, "time": time}
            event |= {"quantity": quantity, "price": prices[item], "total": quantity * prices[item]}
            lines.append(shared | event | {"liking": rng.gauss(quality[item], 0.2)})
            time += pace * rng.expovariate(1)
        due = sum(event["total"] for event in lines)
        events += [event | {"due": due} for event in lines]
        order += 1
    sort = entry.get("sort", "time")
    if sort == "shuffled":
        rng.shuffle(events)
    else:
        events.sort(key=lambda event: -event["time"] if sort == "newest" else event[sort])
    return [event | {"row": row} for row, event in enumerate(events)]


def _column(kind: str, events: list[dict], entry: dict, rng: random.Random) -> list[str]:
    owner, template, share = re.fullmatch(r"(\w+):(.*?)(?: \?([\d.]+))?", kind).groups()
    parts = re.split(r"\{(.*?)\}", template)  # Literal text and fields, in turn.
    values, cells = {}, []
    for event in events:
        key = event[owner]
        if key not in values:
            filled = parts.copy()
            filled[1::2] = [_field(field, key, event, entry, rng) for field in parts[1::2]]
            values[key] = "" if rng.random() < float(share or 0) else "".join(filled)
        hidden = (owner == "user" and event["guest"]) or (owner == "head" and event["line"] > 0)
        cells.append("" if hidden else values[key])
    return cells


def _field(field: str, key: int, event: dict, entry: dict, rng: random.Random) -> str:
    """Fill one {field} for the owner numbered `key`."""

    def number(value: float, places: str) -> str:
        return f"{value:.{places}f}".replace(".", entry["decimal"])

    def date(seconds: float, form: list[str]) -> str:
        moment = datetime.fromtimestamp(int(seconds), UTC)
        return moment.strftime(" ".join(form).replace("%s", str(int(seconds))))

    match field.split(" "):
        case ["serial", first]:
            return str(int(first) + key).zfill(len(first))
        case ["id", first, gap]:  # Distinct, rising, with gaps.
            return str(int(first) + key * int(gap) + rng.randrange(int(gap))).zfill(len(first))
        case ["line", step]:
            return str((event["line"] + 1) * int(step))
        case [alphabet, length] if alphabet in ALPHABETS:
            return "".join(rng.choices(ALPHABETS[alphabet], k=int(length)))
        case ["uuid"]:
            return str(uuid.UUID(int=rng.getrandbits(128), version=4))
        case ["int", low, high]:
            return str(rng.randint(int(low), int(high)))
        case ["normal", mean, deviation, places]:
            return number(rng.gauss(float(mean), float(deviation)), places)
        case ["tail", least, scale, places]:
            return number(float(least) + float(scale) * rng.lognormvariate(0, 1.1), places)
        case ["quantity" | "price" | "total" | "due" as name, places, *factor]:
            return number(event[name] * float(factor[0] if factor else 1), places)
        case ["stars", top, step]:
            steps = round(min(event["liking"], 1) * int(top) / float(step))
            return number(max(steps, 1) * float(step), "1" if "." in step else "0")
        case ["pick", *text]:
            options = " ".join(text).split("|")
            return rng.choices(options, [1 / (rank + 1) for rank in range(len(options))])[0]
        case ["title" | "text" as name, low, high]:
            text = " ".join(rng.choices(entry["words"].split(), k=rng.randint(int(low), int(high))))
            return text.title() if name == "title" else text.capitalize()
        case ["time", *form]:
            return date(event["time"], form)
        case ["later", days, *form]:
            return date(event["time"] + rng.uniform(0.1, 1) * float(days) * DAY, form)
        case ["past", least, most, *form]:  # In years before the log starts.
            return date(START - rng.uniform(float(least), float(most)) * 365 * DAY, form)
    raise ValueError(f"unknown field {{{field}}} in {entry['name']}")
