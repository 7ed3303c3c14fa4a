/* The twins of filters.py. Each works down the rows of a table, on a copy with rows added at both ends. */

static double *extended(const double *values, int rows, int columns, int before, int size, int mirrors) {
    const size_t length = (size_t)(rows + size - 1) * columns;
    double *copy = malloc(sizeof(double) * (length + 4 * LANES));
    if (!copy) return NULL;
    memcpy(copy + (size_t)before * columns, values, sizeof(double) * rows * columns);
    memset(copy + length, 0, sizeof(double) * 4 * LANES);
    EACH(added, size - 1) {
        int row = added < before ? added - before : rows + added - before,
            at = mirrors ? row : MIN(MAX(row, 0), rows - 1);
        while (at < 0 || at >= rows) at = at < 0 ? -1 - at : 2 * rows - 1 - at;
        EACH(column, columns) copy[(size_t)(row + before) * columns + column] = values[(size_t)at * columns + column];
    }
    return copy;
}

static int hand_over(double *copy, size_t length, double *out) {
    memcpy(out, copy, sizeof(double) * length);
    free(copy);
    return 1;
}

static int correlated(const double *values, int rows, int columns, int size, const double *kernel, int mirrors,
                      double *out) {
    double *copy = extended(values, rows, columns, size / 2, size, mirrors);
    if (!copy) return 0;
    for (size_t i = 0; i < (size_t)rows * columns; i += 4 * LANES) {
        vector sums[4] = {0};
        EACH(k, size)
            EACH(v, 4) sums[v] += kernel[k] * AT(copy + (size_t)k * columns + i, v * LANES);
        EACH(v, 4) AT(copy + i, v * LANES) = sums[v];
    }
    return hand_over(copy, (size_t)rows * columns, out);
}

static int running_mean(const double *values, int rows, int columns, int size, int before, double *restrict out) {
    double *restrict copy = extended(values, rows, columns, before, size, 1);
    const size_t length = (size_t)rows * columns, reach = (size_t)(size - 1) * columns;
    if (!copy) return 0;
    memset(out, 0, sizeof(double) * columns);
    EACH(row, size)
        EACH(column, columns) out[column] += copy[(size_t)row * columns + column];
    for (size_t i = columns; i < length; i++) out[i] = out[i - columns] + (copy[i + reach] - copy[i - columns]);
    for (size_t i = 0; i < length; i++) out[i] /= size;
    free(copy);
    return 1;
}

/* Windows double, until two of them cover the whole. */
static int running_extreme(const double *values, int rows, int columns, int size, int is_maximum, double *out) {
    double *copy = extended(values, rows, columns, size / 2, size, 0);
    if (!copy) return 0;
    for (int covered = 1, step; covered < size; covered += step) {
        step = MIN(covered, size - covered);
        const double *later = copy + (size_t)step * columns;
        for (size_t i = 0; i < (size_t)(rows + size - covered - step) * columns; i += LANES)
            AT(copy, i) = is_maximum ? larger(AT(copy, i), AT(later, i)) : smaller(AT(copy, i), AT(later, i));
    }
    return hand_over(copy, (size_t)rows * columns, out);
}

/* The window is kept in order. Each step takes one value out and puts one in, with no branch to mispredict. */
static int running_rank(const double *values, int rows, int columns, int size, int rank, double *out) {
    const int length = padded(size) + 2;
    double *copy = extended(values, rows, 1, size / 2, size, 1), *both = malloc(sizeof(double) * 2 * length);
    if (!copy || !both) return free(copy), free(both), 0;
    EACH(i, 2 * length) both[i] = i % length ? INFINITY : -INFINITY;
    double *sorted = both + 1, *next = sorted + length, *spare;
    EACH(i, rows + size - 1) {
        const double leaving = i < size ? INFINITY : copy[i - size];
        VECTORS(j, 0, size) {
            vector lower = AT(sorted, j - 1), own = AT(sorted, j), higher = AT(sorted, j + 1);
            AT(next, j) =
                larger(where(lower < leaving, lower, own), smaller(where(own < leaving, own, higher), all(copy[i])));
        }
        spare = sorted, sorted = next, next = spare;
        if (i >= size - 1) out[i - size + 1] = sorted[rank];
    }
    return free(copy), free(both), 1;
}
