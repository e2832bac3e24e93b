"""What the long studies share."""

from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from blocks.support.threads import limit_threads


def _one_thread():
    threadpool_limits(1)
    limit_threads(1)


def in_parallel(function, jobs):
    """`function(*job)` for each job, on all cores."""
    with ProcessPoolExecutor(initializer=_one_thread) as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def print_table(title, header, rows, digits=1):
    """As Markdown."""

    def line(cells):
        texts = (f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "| " + " | ".join(texts) + " |"

    print(
        "",
        title,
        "",
        line(header),
        "|---" * len(header) + "|",
        *map(line, rows),
        sep="\n",
        flush=True,
    )
