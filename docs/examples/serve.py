"""Serve a saved recommender as JSON over HTTP, to programs on this machine.

python serve.py shop.nclearn --port 8000

GET /recommend?user=C007&n=3      a known user's list
GET /suggest?item=P01&item=P02    a list for a visitor who has taken these items
GET /similar?item=P01             the items most like one
"""

import argparse
import json
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import nclearn


class NotFound(Exception):
    """The request names a path, a user or an item that does not exist."""


def recommend(model, query):
    user, n = one(query, "user"), length(query)
    if not model.knows([(user, model.items_[0])])[0, 0]:
        raise NotFound(f"there is no user {user!r}")
    return model.lists(user, n).drop(columns="user").to_dict("records")


def suggest(model, query):
    if "item" not in query:
        raise nclearn.InputError("give at least one item")
    basket = [known_item(model, item) for item in query["item"]]
    return model.suggest(basket, length(query), explain=True).to_dict("records")


def similar(model, query):
    items = model.similar_items(known_item(model, one(query, "item")), length(query))
    return [{"item": item} for item in items.tolist()]


ROUTES = {"/recommend": recommend, "/suggest": suggest, "/similar": similar}


def one(query, name):
    if len(query.get(name, [])) != 1:
        raise nclearn.InputError(f"give exactly one {name}")
    return query[name][0]


def length(query):
    text = one(query, "n") if "n" in query else "10"
    with suppress(ValueError):
        return int(text)  # the model refuses a length below 1
    raise nclearn.InputError(f"n must be a whole number, not {text!r}")


def known_item(model, item):
    if not model.knows([(model.users_[0], item)])[0, 1]:
        raise NotFound(f"there is no item {item!r}")
    return item


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path, _, query = self.path.partition("?")
        try:
            if path not in ROUTES:
                raise NotFound(f"there is no {path}; try {', '.join(ROUTES)}")
            items = ROUTES[path](self.server.model, parse_qs(query))
        except NotFound as error:
            self.answer(HTTPStatus.NOT_FOUND, {"error": str(error)})
        except nclearn.InputError as error:
            self.answer(HTTPStatus.BAD_REQUEST, {"error": str(error)})
        else:
            self.answer(HTTPStatus.OK, {"items": items})

    def answer(self, status, content):
        body = json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def server_for(model, port):
    """A server on the loopback address. Lists only read the model, so threads can share it."""
    server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
    server.model = model
    return server


def main():
    parser = argparse.ArgumentParser(description="Serve a saved recommender on this machine.")
    parser.add_argument("model", help="a file that `nclearn complete --model` saved")
    parser.add_argument("--port", type=int, default=8000, help="0 takes any free port")
    arguments = parser.parse_args()
    try:
        model = nclearn.load(arguments.model)
        if not isinstance(model, nclearn.MatrixCompletion) or not model.signals_:
            parser.error(f"{arguments.model} holds no model of lists")
        server = server_for(model, arguments.port)
    except (nclearn.InputError, OSError, OverflowError) as error:
        parser.error(str(error))
    with server, suppress(KeyboardInterrupt):
        print(f"Serving on http://127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()


if __name__ == "__main__":
    main()
