"""Group and tree lasso against adelie, skglm and SPAMS, and robust coding against HiGHS."""

from functools import partial
from itertools import product

import numpy as np
from scipy import io, optimize, sparse

import nclearn
from benchmarks.linear import fastest
from benchmarks.measuring import Setup
from benchmarks.page import Section
from nclearn import RobustSparseCoder, SparseLinearRegression
from nclearn_papers.datasets import grouped_regression

PEERS = ["adelie", "skglm", "spams-bin", "scipy"]


def run(setup: Setup, section: Section) -> None:
    faces = io.loadmat(str(setup.data / "faces" / "ORL.mat"))
    faces, people = faces["X"].astype(float) / 255, faces["Y"].ravel()
    group_lasso(setup, section)
    tree_lasso(setup, section, faces, people)
    coding(setup, section, faces, people)


def group_lasso(setup: Setup, section: Section) -> None:
    height = 1000 if setup.quick else 5000
    X, y, _ = grouped_regression(height, 2 * height, within=1.0)
    groups = np.arange(X.shape[1]) // 100
    largest = np.linalg.norm(((y - y.mean()) @ X).reshape(-1, 100), axis=1).max() / len(y)
    alpha = largest / 50

    def objective(model):
        w, b = np.ravel(model[0]), model[1]
        return (
            np.mean((X @ w + b - y) ** 2) / 2
            + alpha * np.linalg.norm(w.reshape(-1, 100), axis=1).sum()
        )

    def parts(model):
        return model.fit(X, y).coef_, model.intercept_

    def adelie(steps, tol):
        import adelie as ad

        settings = {"groups": np.arange(0, X.shape[1], 100), "penalty": np.ones(groups[-1] + 1)}
        path = np.geomspace(largest, alpha, steps)
        state = ad.grpnet(
            X,
            ad.glm.gaussian(y),
            lmda_path=path,
            early_exit=False,
            progress_bar=False,
            n_threads=2,
            tol=tol,
            **settings,
        )
        return state.betas[-1].toarray(), state.intercepts[-1]

    def skglm(tol):
        from skglm import GroupLasso

        return parts(GroupLasso(100, alpha, tol=tol))

    def ours(tol):
        return parts(SparseLinearRegression("l1", alpha, groups=groups, group_weights=1, tol=tol))

    default = setup.time(partial(ours, 1e-4), objective)
    we = fastest([setup.time(partial(ours, 1e-3), objective), default], default.value)
    they = fastest(
        [setup.time(partial(adelie, *s), objective, 1) for s in product((5, 10), (1e-8, 1e-9))],
        we.value,
    )
    rows = {
        "nclearn, default tolerance": default,
        "nclearn": we,
        "adelie": they,
        "skglm": fastest(
            [setup.time(partial(skglm, t), objective, 1) for t in (1e-2, 1e-3)], default.value
        ),
    }
    section.heading("Group lasso")
    section.text(
        f"""{X.shape[0]:,} × {X.shape[1]:,} Gaussian, stored by column, in groups of 100 with unit
        weights, a quarter of them active; alpha is 1/50 of the largest useful. Below the first
        row, each takes its quickest setting that comes within 0.01% of the optimum."""
    )
    section.table(
        ["", "objective", "time"],
        [(n, f"{t.value:.5f}" if t.value else "", t) for n, t in rows.items()],
    )
    section.at_least("group lasso: speed against adelie", they.seconds / we.seconds, 1, "×")

    height = 400 if setup.quick else 1000
    X, y, truth = grouped_regression(height, 2 * height)
    settings = {"groups": np.arange(X.shape[1]) // 100, "l1_ratio": 0.5}
    errors = [
        np.linalg.norm(SparseLinearRegression(p, **settings).fit(X, y).coef_ - truth)
        for p in ("lsp", "l1")
    ]
    section.text(
        f"""The sparse group lasso on {X.shape[0]:,} × {X.shape[1]:,}, with a quarter of each active
        group zero, `l1_ratio=0.5` and both models cross-validated: the coefficients' ℓ2 error is
        {errors[0]:.3g} with lsp and {errors[1]:.3g} with ℓ1."""
    )
    section.at_most(
        "sparse group lasso: error against the convex model", errors[0] / errors[1], 0.6, "×"
    )


def spams_tree(shape):
    """The quadtree in SPAMS's form, in which each node's features are a stretch of an order."""
    order, own, counts, weights, edges = [], [], [], [], []

    def visit(block, parent):
        edges.extend([(len(own), parent)] * (parent is not None))
        node = len(own)
        own.append(len(order))
        counts.append(int(block.size == 1))
        weights.append(np.sqrt(block.size))
        if block.size == 1:
            return order.append(block.item())
        for half in np.split(block, 2):
            for quarter in np.split(half, 2, axis=1):
                visit(quarter, node)
        return None

    visit(np.arange(np.prod(shape)).reshape(shape), None)
    children = sparse.csc_matrix((np.ones(len(edges), bool), np.transpose(edges)), (len(own),) * 2)
    tree = {"eta_g": np.array(weights), "groups": children}
    return order, tree | {"own_variables": np.int32(own), "N_own_variables": np.int32(counts)}


def tree_lasso(setup: Setup, section: Section, faces, people) -> None:
    groups, (order, tree) = nclearn.quadtree((32, 32)), spams_tree((32, 32))
    X, y = faces - faces.mean(axis=0), np.where(people <= 20, 1.0, -1.0)
    model = SparseLinearRegression("l1", groups=groups)
    alpha = model.path(X, y, alphas=None)[0][0] / 20

    def objective(w):
        norms = sum(np.sqrt(len(group)) * np.linalg.norm(w[group]) for group in groups)
        return np.mean((X @ w - y) ** 2) / 2 + alpha * norms

    def spams(iterations):
        import spams

        settings = {
            "loss": "square",
            "regul": "tree-l2",
            "tol": 1e-12,
            "max_it": iterations,
            "L0": 0.1,
        }
        data = (np.asfortranarray(a) for a in (y[:, None], X[:, order], np.zeros((1024, 1))))
        return spams.fistaTree(*data, tree, lambda1=alpha * len(y), **settings)[
            np.argsort(order), 0
        ]

    def ours(**settings):
        return SparseLinearRegression("l1", alpha, groups=groups, **settings).fit(X, y).coef_

    default, budgets = setup.time(ours, objective), (50, 75, 100, 150, 200, 300, 500, 1000)
    we = fastest([setup.time(partial(ours, max_iter=n), objective) for n in budgets], default.value)
    they = fastest([setup.time(partial(spams, n), objective) for n in budgets], default.value)
    section.heading("Tree lasso")
    section.text(
        f"""A quadtree on ORL's 32×32 faces, to tell the first twenty people from the rest. Least
        squares at 1/20 of the largest useful alpha takes {default} with the default tolerance. With
        the fewest iterations that come within 0.01% of that objective, nclearn takes {we} and SPAMS
        {they}."""
    )
    section.at_least("tree lasso: speed against SPAMS", they.seconds / we.seconds, 1, "×")


def coding(setup: Setup, section: Section, faces, people) -> None:
    first = np.arange(400) % 10 < 5
    atoms, owners = (
        faces[first] / np.linalg.norm(faces[first], axis=1, keepdims=True),
        people[first],
    )

    def program(signals):
        eye = sparse.eye_array(1024)
        A = sparse.hstack([sparse.csc_array(atoms.T), -sparse.csc_array(atoms.T), eye, -eye])
        return np.array(
            [optimize.linprog(np.ones(A.shape[1]), A_eq=A, b_eq=s).fun for s in signals]
        )

    rows = []
    for share in (0.5, 0.7):
        random = np.random.default_rng(0)
        signals = np.where(
            random.random((200, 1024)) < share, random.random((200, 1024)), faces[~first]
        )
        convex, default = (
            setup.time(partial(RobustSparseCoder(atoms, p, p).transform, signals), repeats=1)
            for p in ("l1", "lsp")
        )
        lp = setup.time(partial(program, signals[::25]), repeats=0)
        costs = np.abs(signals - convex.value @ atoms).sum(axis=1) + np.abs(convex.value).sum(
            axis=1
        )
        counts = []
        for codes in (convex.value, default.value):
            distances = [
                np.linalg.norm((codes * (owners != person)) @ atoms, axis=1)
                for person in range(1, 41)
            ]
            counts.append(int(np.sum(np.argmin(distances, axis=0) + 1 == people[~first])))
        each = [1000 * lp.seconds / 8, 1000 * convex.seconds / 200, 1000 * default.seconds / 200]
        rows.append(
            [
                f"{share:.0%}",
                *(f"{ms:.3g} ms" for ms in each),
                f"{np.max(costs[::25] / lp.value - 1):.2%}",
                *counts,
            ]
        )
    section.heading("Robust coding")
    section.text(
        """Each person's first five ORL faces are atoms, and the other 200 are signals with pixels
        replaced at random. A face goes to the person whose atoms reconstruct it best; guessing gets
        five right. Times are per face, and HiGHS solves eight. The defaults were developed on these
        faces."""
    )
    section.table(
        ["corrupted", "HiGHS", "ℓ1", "lsp", "ℓ1 above the optimum", "recognised by ℓ1", "by lsp"],
        rows,
    )
    section.at_least("coding at 70%: speed of ℓ1 against HiGHS", each[0] / each[1], 20, "×")
    section.at_least("coding at 70%: speed of lsp against HiGHS", each[0] / each[2], 20, "×")
    section.at_least("coding at 70%: faces that lsp recognises beyond ℓ1", counts[1] - counts[0], 1)
