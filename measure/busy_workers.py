"""How busy 32 workers are kept by fits that sleep for 0.1 to 1.5 seconds.

usage: python measure/busy_workers.py [threading] [loky] [dask]
"""

import contextlib
import os
import sys
import tempfile
import time
import warnings

import joblib
import numpy as np
from sklearn.base import BaseEstimator

from sknature import Real, WhaleSearchCV

WORKERS = 32
SPACE = dict.fromkeys(["a", "b", "slow"], Real(0, 1))
SEARCHES = {
    "the default": {"n_iter": 24},
    'batch_size="auto"': {"n_iter": 250, "batch_size": "auto"},
    "time_budget=20": {"time_budget": 20},
}


class Sleeper(BaseEstimator):
    def __init__(self, a=0.0, b=0.0, slow=0.0, log=None):
        self.a, self.b, self.slow, self.log = a, b, slow, log

    def fit(self, X, y=None):
        seconds = 0.1 * 15**self.slow
        time.sleep(seconds)
        with open(self.log, "a") as file:
            print(seconds, file=file)
        return self

    def score(self, X, y=None):
        return -((self.a - 0.3) ** 2) - (self.b - 0.6) ** 2 - (self.slow - 0.5) ** 2 / 10


def share_busy(settings):
    with tempfile.TemporaryDirectory() as folder:
        log = os.path.join(folder, "log")
        search = WhaleSearchCV(Sleeper(log=log), SPACE, n_jobs=WORKERS, refit=False, **settings)
        start = time.perf_counter()
        search.fit(np.zeros((10, 1)))
        return np.loadtxt(log).sum() / WORKERS / (time.perf_counter() - start)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for backend in sys.argv[1:] or ["threading", "loky", "dask"]:
        with contextlib.ExitStack() as stack:
            if backend == "dask":
                from dask.distributed import Client

                cluster = {"n_workers": 2, "threads_per_worker": WORKERS // 2}
                stack.enter_context(Client(**cluster, host="127.0.0.1", dashboard_address=None))
            stack.enter_context(joblib.parallel_config(backend=backend))
            # This starts the workers. The next search would otherwise be charged for that.
            share_busy(
                {"n_iter": 400, "batch_size": "auto"} if backend == "loky" else {"n_iter": 4}
            )
            for name, settings in SEARCHES.items():
                print(f"{backend}, {name}: {share_busy(settings):.0%}", flush=True)
