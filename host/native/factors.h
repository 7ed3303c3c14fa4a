/* The twins of svd.py and of resolve/bilinear.py. */

/* Makes `basis[count]` a unit vector at right angles to those before it, and gives the length that was left. */
static double orthonormal(double *basis, int count, int length, double *shares) {
    double *own = basis + (size_t)count * length;
    EACH(round, 2) { /* the second takes out what rounding left of a far stronger factor */
        memset(shares, 0, sizeof(double) * count);
        add_products(shares, 0, own, 1, basis, count, length, 0, length, 0);
        reduce(own, basis, length, count, shares, 1, 1, 0);
    }
    double size = sqrt(dot(own, own, 0, length));
    VECTORS(i, 0, length) AT(own, i) *= size > 0 ? 1 / size : 0;
    return size;
}

static int bidiagonalised(const double *values, int rows, int columns, int steps, double *bidiagonal, double *spectra) {
    const int high = padded(rows), wide = padded(columns);
    double *matrix =
        aligned_alloc(8 * LANES, sizeof(double) * ((size_t)rows * wide + (steps + 1) * (high + wide) + padded(steps)));
    if (!matrix) return 0;
    double *left = memset(matrix + (size_t)rows * wide, 0, sizeof(double) * (steps + 1) * (high + wide));
    double *right = left + (steps + 1) * high, *shares = right + (steps + 1) * wide;
    copy_rows(matrix, wide, values, columns, rows, columns, 0);
    for (uint32_t row = 0, random = 1; row < (uint32_t)rows; row++)
        left[row] = (random = 1664525 * random + 1013904223) / 0x1p32 - 0.4;
    orthonormal(left, 0, high, shares);
    int done = 0;
    for (double largest = 0, size; done < steps; done++) {
        reduce(right + done * wide, matrix, wide, rows, left + done * high, 1, -1, 0);
        size = orthonormal(right, done, wide, shares), largest = MAX(largest, size);
        if (!(size > 1e-13 * largest)) break;
        bidiagonal[done * (steps + 1)] = size;
        add_products(left + (done + 1) * high, 0, right + done * wide, 1, matrix, rows, wide, 0, wide, 0);
        size = bidiagonal[done * (steps + 1) + steps] = orthonormal(left, done + 1, high, shares);
        largest = MAX(largest, size);
    }
    copy_rows(spectra, columns, right, wide, done, columns, 0);
    free(matrix);
    return done;
}

static int leaks(const mixture *m, double *shares, double *share_errors) {
    const int n = padded(m->scans), others = m->rank - 1, side = padded(others);
    double *rest = calloc((2 * others + 4) * n + (others + 1) * side, sizeof *rest);
    if (!rest) return 0;
    double *own = rest + others * n, *weighted = own + n, *left = weighted + others * n, *absent = left + n,
           *weights = absent + n;
    double *matrix = weights + n, *found = matrix + others * side;
    EACH(k, m->rank) {
        EACH(i, m->scans) {
            const double *profiles = m->profiles + i * m->rank, precision = 1 / m->errors[i * m->rank + k];
            EACH(j, others) rest[j * n + i] = profiles[j + (j >= k)] * precision;
            own[i] = profiles[k] * precision, weights[i] = absent[i] = m->absent[i * m->rank + k];
        }
        EACH(round, m->rounds) {
            memset(matrix, 0, sizeof(double) * (others + 1) * side);
            EACH(j, others) {
                VECTORS(i, 0, n) AT(weighted + j * n, i) = AT(rest + j * n, i) * AT(weights, i) * m->independence;
                matrix[j * side + j] = square(m->heights[j + (j >= k)] / (m->likely_leak * m->heights[k]));
            }
            add_products(matrix, side, weighted, others, rest, others, n, 0, n, 1);
            add_products(found, side, own, 1, weighted, others, n, 0, n, 0);
            if (!cholesky(matrix, others)) return free(rest), 0;
            solve_half(matrix, found, others), solve_rest(matrix, found, others);
            memcpy(left, own, sizeof(double) * n), reduce(left, rest, n, others, found, 1, 1, 0);
            VECTORS(i, 0, n) {
                vector tail = larger(AT(left, i), all(0)) / m->tail_errors;
                AT(absent, i) = where(AT(left, i) < -m->significant, all(1), AT(absent, i));
                AT(weights, i) = AT(absent, i) / (1 + tail * tail);
            }
        }
        EACH(j, others) shares[(j + (j >= k)) * m->rank + k] = -found[j];
        EACH(j, others) {
            EACH(i, side) found[i] = i == j;
            solve_half(matrix, found, others);
            share_errors[(j + (j >= k)) * m->rank + k] = sqrt(dot(found, found, 0, side));
        }
    }
    return free(rest), 1;
}
