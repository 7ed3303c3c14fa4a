/* The twin of resolve/fitting/fit.py and least_squares.py, which explain the mathematics. Here a peak is only worked
   on where it has any height, and the scans that pad a row have no weight. */

#define NEGLIGIBLE 1e-12 /* of a peak's height */

typedef struct {
    double misfit, prior, cost;
    double *parameters, *departures, *weights, *oddness, *next_weights, *next_oddness;
    double *terms;    /* the profiles, as large as their prior sd, and then the baseline's shapes */
    double *slopes;   /* of the profiles, at unit height */
    double *weighted; /* for each factor: the terms and then the residual, times the weights */
    double *factored, *sizes, *residual, *curvature, *downhill;
    double *overlap;   /* (factors, terms + 1, parameters): of the slopes with `weighted`, and then U⁻ᵀ of that */
    int *first, *stop; /* each profile's scans */
    int is_linearised;
} state;

typedef struct {
    const fitter *fit;
    const shape *shape;
    const double *anchors;
    int n, peaks, each, count, side, terms, term_side; /* `count` parameters in all, and rows of `side` for them */
    double *places, *scores, *precision, *gross_precision, *durations;
    double *row, *sums, *rows, *matrix, *step;
    state states[2];
} bench;

static void lay_out(bench *b, arena *a) {
    const size_t n = b->n, f = b->fit->factors, p = b->peaks, q = b->count, t = b->terms;
    b->places = take(a, n), b->durations = take(a, n), b->row = take(a, n), b->sums = take(a, n + b->fit->misfit_scans);
    b->scores = take(a, f * n), b->precision = take(a, f * n), b->gross_precision = take(a, f * n);
    b->rows = take(a, b->each * n), b->matrix = take(a, q * b->side), b->step = take(a, b->side + b->term_side);
    for (state *s = b->states; s < b->states + 2; s++) {
        s->parameters = take(a, q), s->departures = take(a, q), s->oddness = take(a, p), s->next_oddness = take(a, p);
        s->weights = take(a, f * n), s->next_weights = take(a, f * n), s->residual = take(a, f * n);
        s->terms = take(a, t * n), s->slopes = take(a, q * n), s->weighted = take(a, f * (t + 1) * n);
        s->factored = take(a, f * t * b->term_side), s->sizes = take(a, f * b->term_side);
        s->curvature = take(a, q * b->side), s->downhill = take(a, b->side),
        s->overlap = take(a, f * (t + 1) * b->side);
        s->first = (int *)take(a, p), s->stop = (int *)take(a, p);
    }
}

INLINE double loading(const bench *b, const state *s, int factor, int peak) {
    return b->fit->largest * s->sizes[factor * b->term_side + peak];
}

static void draw(const bench *b, state *s, int peak) {
    double *profile = s->terms + peak * b->n;
    int first = 0, stop = b->fit->scans;
    draw_peak(b->shape, s->parameters + peak * b->each, b->places, b->n, profile,
              s->slopes + (size_t)peak * b->each * b->n);
    while (first < stop && profile[first] < NEGLIGIBLE) first++;
    while (first < stop && profile[stop - 1] < NEGLIGIBLE) stop--;
    s->first[peak] = first & -LANES, s->stop[peak] = padded(stop);
    VECTORS(i, 0, b->n) AT(profile, i) *= b->fit->largest;
}

static int project(const bench *b, state *s, int factor) {
    const int n = b->n, terms = b->terms, side = b->term_side;
    const double *scores = b->scores + factor * n, *weights = s->weights + factor * n;
    double *sizes = s->sizes + factor * side, *matrix = s->factored + factor * terms * side;
    double *residual = s->residual + factor * n, *weighted = s->weighted + (size_t)factor * (terms + 1) * n;
    memset(matrix, 0, sizeof(double) * terms * side), memset(sizes, 0, sizeof(double) * side);
    EACH(t, terms) {
        VECTORS(i, 0, n) AT(weighted + t * n, i) = AT(s->terms + t * n, i) * AT(weights, i);
        matrix[t * side + t] = 1;
    }
    add_products(matrix, side, weighted, terms, s->terms, terms, n, 0, n, 1);
    add_products(sizes, side, scores, 1, weighted, terms, n, 0, n, 0);
    if (!cholesky(matrix, terms)) return 0;
    solve_half(matrix, sizes, terms), solve_rest(matrix, sizes, terms);
    memcpy(residual, scores, sizeof(double) * n);
    reduce(residual, s->terms, n, terms, sizes, 1, 1, 0);
    VECTORS(i, 0, n) AT(weighted + terms * n, i) = AT(residual, i) * AT(weights, i);
    return 1;
}

/* In place, with the row mirrored at its ends. */
static void mean_nearby(const bench *b, double *row) {
    const int n = b->fit->scans, size = b->fit->misfit_scans;
    double sum = 0, *sums = b->sums;
    sums[0] = 0;
    for (int i = -(size / 2), at; i < n + size / 2; i++) {
        for (at = i; (unsigned)at >= (unsigned)n;) at = at < 0 ? -1 - at : 2 * n - 1 - at;
        sums[i + size / 2 + 1] = sum += row[at];
    }
    for (int i = n + size; i < b->n + size; i++) sums[i] = sum;
    VECTORS(i, 0, b->n) AT(row, i) = (AT(sums + size, i) - AT(sums, i)) * (1.0 / size);
    for (int i = n; i < b->n; i++) row[i] = 0;
}

static double misfit(const bench *b, state *s, int factor) {
    const fitter *fit = b->fit;
    const int n = b->n;
    const double *residual = s->residual + factor * n, *precision = b->precision + factor * n,
                 *gross = b->gross_precision + factor * n;
    vector cost = {0}, product = all(1);
    bits doublings = {0};
    VECTORS(i, 0, n) {
        vector squared = AT(residual, i) * AT(residual, i);
        AT(b->row, i) = squared * AT(precision, i), cost += squared * AT(gross, i);
    }
    mean_nearby(b, b->row);
    VECTORS(i, 0, n) { /* one logarithm for all, of a product whose exponent is kept apart */
        vector chance = smaller(AT(b->row, i), all(fit->chance_variance)),
               times = 1 + (AT(b->row, i) - chance) * (1 / fit->misfit_terms);
        bits exponent = ((bits)(product *= times) >> 52) - 1023;
        cost += chance, AT(b->row, i) = 1 / times, doublings += exponent,
                                   product = (vector)((bits)product - (exponent << 52));
    }
    double logarithm = 0, mantissa = 1;
    EACH(lane, LANES) logarithm += M_LN2 * doublings[lane], mantissa *= product[lane];
    if ((logarithm += log(mantissa)) > 0) mean_nearby(b, b->row);
    VECTORS(i, 0, n) AT(s->next_weights + factor * n, i) = AT(b->row, i) * AT(precision, i) + AT(gross, i);
    return total(cost) + fit->misfit_terms * logarithm;
}

/* With the peaks as they were last drawn. */
static int weigh(const bench *b, state *s) {
    s->is_linearised = 0, s->misfit = 0;
    depart(b->shape, b->peaks, s->parameters, b->anchors, s->departures);
    s->prior = prior_cost(b->shape, b->peaks, s->parameters, s->departures, s->oddness, s->next_oddness);
    EACH(factor, b->fit->factors) {
        if (!project(b, s, factor)) return 0;
        s->misfit += misfit(b, s, factor);
    }
    s->cost = s->misfit + s->prior + dot(s->sizes, s->sizes, 0, b->fit->factors * b->term_side);
    return isfinite(s->cost);
}

/* Of that peak's slopes with the terms and the residual. Among many peaks, few reach one another. */
static void add_overlap(const bench *b, state *s, int k) {
    const int n = b->n, side = b->side, rows = b->terms + 1, factors = b->fit->factors,
              one_by_one = b->peaks > 4 ? b->peaks : 0;
    const double *slopes = s->slopes + (size_t)k * b->each * n;
    double *out = s->overlap + k * b->each;
    EACH(t, one_by_one)
        add_spaced_products(out + t * side, rows * side, s->weighted + t * n, rows * n, factors, slopes, b->each, n,
                            MAX(s->first[k], s->first[t]), MIN(s->stop[k], s->stop[t]), 0);
    for (int row = one_by_one; row < factors * rows; row += rows)
        add_products(out + row * side, side, s->weighted + (size_t)row * n, rows - one_by_one, slopes, b->each, n,
                     s->first[k], s->stop[k], 0);
}

static void linearise(const bench *b, state *s) {
    const int n = b->n, each = b->each, side = b->side, terms = b->terms, factors = b->fit->factors,
              rows = factors * (terms + 1);
    linearise_prior(b->shape, b->peaks, s->parameters, s->departures, s->next_oddness, s->curvature, s->downhill);
    memset(s->overlap, 0, sizeof(double) * rows * side);
    EACH(k, b->peaks) {
        const double *slopes = s->slopes + (size_t)k * each * n;
        add_overlap(b, s, k);
        for (int l = k; l < b->peaks; l++) { /* the factors' weights can be summed before the slopes come into it */
            int first = MAX(s->first[k], s->first[l]), stop = MIN(s->stop[k], s->stop[l]);
            VECTORS(i, first, stop) {
                vector weight = {0};
                EACH(f, factors) weight += loading(b, s, f, k) * loading(b, s, f, l) * AT(s->weights + f * n, i);
                EACH(a, each) AT(b->rows + a * n, i) = AT(slopes + a * n, i) * weight;
            }
            double *corner = s->curvature + (k * side + l) * each;
            add_products(corner, side, b->rows, each, s->slopes + (size_t)l * each * n, each, n, first, stop, k == l);
        }
    }
    EACH(f, factors) {
        double *overlap = s->overlap + f * (terms + 1) * side, *pull = overlap + terms * side;
        const double *upper = s->factored + f * terms * b->term_side;
        memset(b->step, 0, sizeof(double) * side);
        EACH(k, b->peaks)
            EACH(a, each) b->step[k * each + a] = loading(b, s, f, k);
        EACH(t, terms + 1)
            VECTORS(i, 0, side) AT(overlap + t * side, i) *= AT(b->step, i);
        EACH(t, terms)
            reduce(overlap + t * side, overlap, side, t, upper + t, b->term_side, upper[t * b->term_side + t], 0);
        VECTORS(i, 0, side) AT(s->downhill, i) += AT(pull, i), AT(pull, i) = all(0);
    }
    EACH(a, b->count) reduce(s->curvature + a * side, s->overlap, side, rows - 1, s->overlap + a, side, 1, a);
    s->is_linearised = 1;
}

/* Leaves the step and the factored curvature on the bench, and gives what the step promises. NaN if there is none. */
static double step_from(const bench *b, state *s, double damping) {
    const int q = b->count, side = b->side;
    if (!s->is_linearised) linearise(b, s);
    EACH(a, q) {
        VECTORS(i, a & -LANES, side) AT(b->matrix + a * side, i) = AT(s->curvature + a * side, i);
        b->matrix[a * side + a] += damping * b->fit->stiffness;
    }
    if (!cholesky(b->matrix, q)) return NAN;
    memcpy(b->step, s->downhill, sizeof(double) * side);
    solve_half(b->matrix, b->step, q), solve_rest(b->matrix, b->step, q);
    return dot(b->step, s->downhill, 0, side);
}

static int reweigh(const bench *b, const state *start, state *moved) {
    memcpy(moved->weights, start->next_weights, sizeof(double) * b->fit->factors * b->n);
    memcpy(moved->oddness, start->next_oddness, sizeof(double) * b->peaks);
    return weigh(b, moved);
}

/* `moved` may be `start` itself. */
static int move(const bench *b, const state *start, state *moved) {
    double longest = b->fit->longest_step;
    EACH(i, b->count) longest = MAX(longest, fabs(b->step[i]));
    EACH(i, b->count) moved->parameters[i] = start->parameters[i] + b->step[i] * (b->fit->longest_step / longest);
    EACH(peak, b->peaks) draw(b, moved, peak);
    return reweigh(b, start, moved);
}

static state *lowest(bench *b, const start *from) {
    const fitter *fit = b->fit;
    state *best = b->states, *trial = best + 1;
    double damping = fit->first_damping, gained = INFINITY;
    EACH(peak, b->peaks) draw(b, best, peak);
    if (!weigh(b, best) || !reweigh(b, best, best)) return NULL;
    EACH(steps, from->most_steps) {
        double needed = MAX(from->least_gain, (best->cost - from->bar) / fit->hope);
        int is_level = gained < needed && step_from(b, best, 0) < needed; /* a damped step promises less */
        if (is_level || damping > fit->most_damping) break;
        double promise = step_from(b, best, damping);
        if (gained == 0 && promise < needed) break;
        if (isnan(promise) || !move(b, best, trial)) return NULL;
        int is_curved = !(trial->cost < best->cost);
        if (is_curved && (isnan(step_from(b, trial, fit->steep_times * damping)) || !move(b, trial, trial)))
            return NULL;
        if ((gained = best->cost - trial->cost) > 0) {
            state *spare = best;
            best = trial, trial = spare;
            damping *= is_curved ? fit->warier : gained < fit->fair_share * promise ? 1 : fit->bolder;
        } else {
            damping = MAX(damping, square(fit->first_damping)) * fit->after_failure, gained = 0;
        }
    }
    return best;
}

static double *put(double *out, const double *from, int from_length, int rows, int length) {
    copy_rows(out, length, from, from_length, rows, length, 0);
    return out + (size_t)rows * length;
}

/* In the order of fitting/compiled.py. */
static int report(const bench *b, state *s, double *out) {
    const int n = b->n, scans = b->fit->scans, factors = b->fit->factors, q = b->count, terms = b->terms,
              side = b->term_side;
    double *freedom = out + 3;
    out[0] = s->misfit, out[1] = s->prior, out[2] = s->cost;
    linearise_prior(b->shape, b->peaks, s->parameters, s->departures, s->next_oddness, b->matrix, b->step);
    if (!cholesky(b->matrix, q)) return 0;
    *freedom = -log_determinant(b->matrix, q);
    if (isnan(step_from(b, s, 0))) return 0;
    *freedom += log_determinant(b->matrix, q);
    out = put(put(out + 4, s->parameters, 0, 1, q), s->oddness, 0, 1, b->peaks);
    out = put(put(put(out, s->weights, n, factors, scans), s->next_weights, n, factors, scans), s->residual, n, factors,
              scans);
    EACH(k, b->peaks)
        EACH(i, scans) *out++ = s->terms[k * n + i] * (1 / b->fit->largest);
    EACH(a, q) *out++ = dot(s->slopes + (size_t)a * n, b->durations, 0, n);
    out = put(out, s->sizes, side, factors, terms);
    double *follows = out + factors * terms * terms, *column = b->step;
    EACH(f, factors) {
        const double *upper = s->factored + f * terms * side;
        double *overlap = s->overlap + f * (terms + 1) * b->side;
        *freedom += log_determinant(upper, terms);
        EACH(t, terms) {
            EACH(u, side) column[u] = t == u;
            solve_half(upper, column, terms), solve_rest(upper, column, terms);
            out = put(out, column, 0, 1, terms);
        }
        for (int t = terms - 1; t >= 0; t--)
            reduce(overlap + t * b->side, overlap + (t + 1) * b->side, b->side, terms - 1 - t, upper + t * side + t + 1,
                   1, upper[t * side + t], 0);
        EACH(k, b->peaks)
            EACH(a, q) *follows++ = -overlap[k * b->side + a];
    }
    EACH(a, q)
        EACH(c, q) *follows++ = s->curvature[MIN(a, c) * b->side + MAX(a, c)];
    return 1;
}

static int descend(const fitter *fit, const shape *shape, const start *from, double *end) {
    const int n = padded(fit->scans), scans = fit->scans, q = from->peaks * shape->each,
              terms = from->peaks + fit->baselines;
    bench b = {fit, shape, from->anchors, n, from->peaks, shape->each, q, padded(q), terms, padded(terms)};
    arena memory = {0};
    if (lay_out(&b, &memory), !allot(&memory)) return 0;
    lay_out(&b, &memory);
    copy_rows(b.places, n, fit->places, 0, 1, scans, 0), copy_rows(b.durations, n, fit->durations, 0, 1, scans, 0);
    copy_rows(b.scores, n, fit->scores, scans, fit->factors, scans, 0);
    copy_rows(b.precision, n, from->variance, scans, fit->factors, scans, INFINITY);
    copy_rows(b.gross_precision, n, fit->gross, scans, fit->factors, scans, INFINITY);
    VECTORS(i, 0, fit->factors * n)
        AT(b.precision, i) = 1 / AT(b.precision, i), AT(b.gross_precision, i) = 1 / AT(b.gross_precision, i);
    EACH(i, 2) copy_rows(b.states[i].terms + b.peaks * n, n, fit->baseline_shapes, scans, fit->baselines, scans, 0);
    copy_rows(b.states->weights, n, from->weights, scans, fit->factors, scans, 0);
    memcpy(b.states->parameters, from->parameters, sizeof(double) * q);
    EACH(k, b.peaks) b.states->oddness[k] = 1;
    state *best = lowest(&b, from);
    int is_done = best && report(&b, best, end);
    free(memory.block);
    return is_done;
}
