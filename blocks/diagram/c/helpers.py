"""The few functions that the blocks' C calls. Each needs only those before it."""

from __future__ import annotations

import re

_HELPERS = {
    "Matrix": """
/* Row r holds value[k] in column[k], for k from start[r] up to start[r + 1]. */
typedef struct {
    int rows;
    const int *start, *column;
    const double *value;
} Matrix;
""",
    "copy": """
static void copy(double *to, const double *from, int n) {
    int i;
    for (i = 0; i < n; i++) to[i] = from[i];
}
""",
    "clear": """
static void clear(double *to, int n) {
    int i;
    for (i = 0; i < n; i++) to[i] = 0.0;
}
""",
    "missing": """
static int missing(double x) { return x != x; }
""",
    "unusable": """
static int unusable(const double *x, int n, int may_be_missing) {
    int i;
    for (i = 0; i < n; i++) {
        if (missing(x[i]) ? !may_be_missing : missing(x[i] - x[i])) return 1;
    }
    return 0;
}
""",
    "present": """
static double present(double x, double otherwise) { return missing(x) ? otherwise : x; }
""",
    "limit": """
/* A missing limit is none. */
static double limit(double x, double lower, double upper) {
    return x < lower ? lower : x > upper ? upper : x;
}
""",
    "wrap": """
/* The same direction in [0, 360). */
static double wrap(double x) {
    if (!(x > -1e18 && x < 1e18)) return NAN;
    x -= 360.0 * (double)(long long)(x / 360.0);
    if (x < 0.0) x += 360.0;
    return x < 360.0 ? x : x - 360.0;
}
""",
    "turn": """
/* The same turn in [-180, 180). */
static double turn(double x) { return wrap(x + 180.0) - 180.0; }
""",
    "add_product": """
/* y += M x */
static void add_product(double *y, const Matrix *M, const double *x) {
    int r, k;
    for (r = 0; r < M->rows; r++) {
        for (k = M->start[r]; k < M->start[r + 1]; k++) y[r] += M->value[k] * x[M->column[k]];
    }
}
""",
    "add_square": """
/* P += M */
static void add_square(double *P, const Matrix *M) {
    int r, k;
    for (r = 0; r < M->rows; r++) {
        for (k = M->start[r]; k < M->start[r + 1]; k++) {
            P[r * M->rows + M->column[k]] += M->value[k];
        }
    }
}
""",
    "transform": """
/* to = M P M', for a symmetric P of order n. `row` is room for n values. */
static void transform(double *to, const Matrix *M, const double *P, int n, double *row) {
    int r, c, k;
    for (r = 0; r < M->rows; r++) {
        clear(row, n);
        for (k = M->start[r]; k < M->start[r + 1]; k++) {
            for (c = 0; c < n; c++) row[c] += M->value[k] * P[M->column[k] * n + c];
        }
        clear(to + r * M->rows, M->rows);
        add_product(to + r * M->rows, M, row);
        for (c = 0; c < r; c++) to[c * M->rows + r] = to[r * M->rows + c];
    }
}
""",
    "condition": """
/* P is the covariance of n states and p sensors. Each sensor that is present, and tells something
   new, moves `change` and shrinks P. `row` is room for n + 2 p values. */
static void condition(double *change, double *P, const double *innovation, int n, int p,
                      double *row) {
    const int size = n + p;
    int j, r, c;
    for (j = n; j < size; j++) row[p + j] = P[j * size + j];
    for (j = n; j < size; j++) {
        const double variance = P[j * size + j], surprise = innovation[j - n] - change[j];
        if (missing(surprise) || !(variance > 1e-14 * row[p + j])) continue;
        copy(row, P + j * size, size);
        for (r = 0; r < size; r++) {
            change[r] += row[r] / variance * surprise;
            for (c = 0; c < size; c++) P[r * size + c] -= row[r] * row[c] / variance;
        }
    }
}
""",
}


def helpers_of(text: str) -> str:
    """Those that this code calls, since an unused one draws a warning."""
    needed: list[str] = []
    text = re.sub(r'/\*.*?\*/|"[^"]*"', "", text, flags=re.DOTALL)
    for name, definition in reversed(_HELPERS.items()):
        use = r"const Matrix " if name == "Matrix" else rf"\b{name}\("
        if re.search(use, text):
            needed.insert(0, definition)
            text += definition
    return "".join(needed)
