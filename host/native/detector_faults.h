/* The twin of resolve/detector_faults.py. Rows are scans, so that a vector holds several channels. */

typedef struct {
    int scans, wide; /* channels, padded */
    double *space, *shapes, *outside, *solver, *sizes, *tops, *row, *other_row, *shares;
} faults_bench;

INLINE double *shape_row(const faults_bench *b, int shape, int scan) {
    return b->shapes + ((size_t)shape *b->scans + scan) * b->wide;
}

static void mix(double *row, const double *rows, int wide, int count, const double *times, int apart) {
    memset(row, 0, sizeof(double) * wide), reduce(row, rows, wide, count, times, apart, -1, 0);
}

static void draw_faults(const detector *d, const faults_bench *b) {
    const int wide = b->wide, rank = d->rank;
    double tallest = 1e-300, *sd = b->other_row;
    copy_rows(sd, wide, d->channel_sd, 0, 1, d->channels, 0), memset(b->tops, 0, sizeof(double) * wide);
    EACH(i, d->scans) {
        mix(shape_row(b, 0, i), b->space, wide, rank, d->slopes + i * rank, 1),
            mix(b->row, b->space, wide, rank, d->scores + i * rank, 1);
        VECTORS(c, 0, wide) {
            vector inside = AT(b->row, c), level = inside * AT(sd, c);
            AT(b->tops, c) = larger(AT(b->tops, c), larger(level, -level)),
                        AT(b->outside + (size_t)i * wide, c) -= inside;
            AT(shape_row(b, 1, i), c) = inside * level, AT(shape_row(b, 2, i), c) = inside * level * level;
        }
    }
    EACH(c, wide) tallest = MAX(tallest, b->tops[c]);
    EACH(c, wide) b->tops[c] /= tallest;
    EACH(shape, 4)
        for (int i = d->scans - 1; i >= 0; i--) { /* the fourth is `outside` */
            double *row = shape_row(b, shape, i), scale = shape == 1   ? 1 / tallest
                                                          : shape == 2 ? 1 / tallest / tallest
                                                                       : 1;
            const double *before = i ? row - wide : row, carried = i ? d->carried[i - 1] : 0;
            if (!isfinite(scale)) scale = 0;
            VECTORS(c, 0, wide) AT(row, c) = (AT(row, c) * d->own[i] - AT(before, c) * carried) * scale;
        }
    EACH(shape, 3) {
        EACH(t, d->taken_count)
            mix(b->shares + t * wide, shape_row(b, shape, 0), wide, d->scans, d->taken + t, d->taken_count);
        EACH(i, d->scans)
            reduce(shape_row(b, shape, i), b->shares, wide, d->taken_count, d->taken + i * d->taken_count, 1, 1, 0);
    }
}

/* Each channel's inverse Gram matrix, by its cofactors. */
static void invert_grams(const faults_bench *b) {
    const int wide = b->wide;
    double *gram = memset(b->solver, 0, sizeof(double) * 9 * wide), largest = 0;
    EACH(i, b->scans)
        VECTORS(c, 0, wide)
            EACH(j, 3)
                EACH(k, j + 1)
                    AT(gram + (3 * j + k) * wide, c) += AT(shape_row(b, j, i), c) * AT(shape_row(b, k, i), c);
    EACH(i, 9 * wide) largest = MAX(largest, gram[i]);
    largest += 1e-290;
    VECTORS(c, 0, wide) {
        vector g[3][3], cofactors[3][3];
        EACH(j, 3)
            EACH(k, j + 1) g[j][k] = g[k][j] = AT(gram + (3 * j + k) * wide, c) / largest + (j == k) * 1e-9;
        EACH(j, 3)
            EACH(k, 3)
                cofactors[j][k] = g[(j + 1) % 3][(k + 1) % 3] * g[(j + 2) % 3][(k + 2) % 3] -
                                  g[(j + 1) % 3][(k + 2) % 3] * g[(j + 2) % 3][(k + 1) % 3];
        vector determinant = (cofactors[2][2] * cofactors[1][1] - cofactors[1][2] * cofactors[1][2]) / g[0][0];
        EACH(j, 3)
            EACH(k, 3) AT(b->solver + (3 * j + k) * wide, c) = cofactors[j][k] / determinant / largest;
    }
}

/* Leaves one scan's faults in `row`, and their part inside the space in `other_row`. */
static void faults_at(const detector *d, const faults_bench *b, int scan) {
    double alike[d->rank];
    VECTORS(c, 0, b->wide) {
        vector sum = {0};
        EACH(j, 3) sum += AT(b->sizes + j * b->wide, c) * AT(shape_row(b, j, scan), c);
        AT(b->row, c) = sum;
    }
    EACH(k, d->rank) alike[k] = 0;
    add_products(alike, 0, b->row, 1, b->space, d->rank, b->wide, 0, b->wide, 0);
    mix(b->other_row, b->space, b->wide, d->rank, alike, 1);
}

static int detector_faults(const detector *d, double *faults) {
    const size_t wide = padded(d->channels), scans = d->scans;
    faults_bench b = {scans, wide};
    arena memory = {0};
    EACH(pass, 2) {
        if (pass && !allot(&memory)) return 0;
        b.space = take(&memory, d->rank * wide), b.shapes = take(&memory, 4 * scans * wide),
        b.solver = take(&memory, 9 * wide);
        b.sizes = take(&memory, 3 * wide), b.tops = take(&memory, wide), b.row = take(&memory, wide),
        b.other_row = take(&memory, wide);
        b.shares = take(&memory, MAX(d->taken_count, 3) * wide);
    }
    b.outside = shape_row(&b, 3, 0);
    copy_rows(b.space, wide, d->space, d->channels, d->rank, d->channels, 0);
    copy_rows(b.outside, wide, d->signal, d->channels, scans, d->channels, 0);
    draw_faults(d, &b), invert_grams(&b);
    EACH(round, d->rounds) {
        double *pull = memset(b.shares, 0, sizeof(double) * 3 * wide);
        EACH(i, d->scans) {
            round ? faults_at(d, &b, i) : (void)memset(b.other_row, 0, sizeof(double) * wide);
            VECTORS(c, 0, b.wide) {
                vector seen = AT(b.outside + i * wide, c) + AT(b.other_row, c);
                EACH(j, 3) AT(pull + j * wide, c) += seen * AT(shape_row(&b, j, i), c);
            }
        }
        VECTORS(c, 0, b.wide) {
            vector sizes[3] = {0};
            EACH(j, 3)
                EACH(k, 3) sizes[j] += AT(b.solver + (3 * j + k) * wide, c) * AT(pull + k * wide, c);
            vector bend = larger(sizes[1], -sizes[1]) + larger(sizes[2], -sizes[2]) * AT(b.tops, c);
            AT(b.sizes, c) = smaller(larger(sizes[0], all(-d->largest_lag)), all(d->largest_lag));
            EACH(j, 2)
                AT(b.sizes + (j + 1) * wide, c) = sizes[j + 1] * d->largest_bend / larger(bend, all(d->largest_bend));
        }
    }
    EACH(i, d->scans) {
        faults_at(d, &b, i);
        EACH(c, d->channels) *faults++ = b.row[c] - b.other_row[c];
    }
    return free(memory.block), 1;
}
