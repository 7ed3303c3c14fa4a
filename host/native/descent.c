/* Each function has a twin in numpy, which explains the mathematics: see fit.py, prior.py and shapes.py in
   peakwire/analysis/resolve, and least_squares.py above it. Here a peak is only worked on where it has any height. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "descent.h"

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 11
#define FOR_EACH_PROCESSOR __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#else
#define FOR_EACH_PROCESSOR
#endif
#define EACH(index, count) for (int index = 0; index < (count); index++)
#define OWN 2
#define NEGLIGIBLE 1e-12 /* of a peak's height */
#define KNOTS 1024

typedef struct {
    double *parameters, *weights, *oddness, *next_weights, *next_oddness, *costs; /* misfit, prior, all */
    double *profiles, *slopes, *sizes, *covariance, *residual, *prior_curvature, *prior_slope;
    double *curvature, *downhill, *follows;
    int *reach; /* each term's first scan, and the one after its last */
    size_t length;
    int is_linearised;
} state;

typedef struct {
    const problem *fit;
    int scans, peaks, each, count, terms; /* `each` peak has that many parameters, and all have `count` */
    double *row, *other_row, *overlap, *matrix, *step;
} bench;

static state lay_out(const bench *b, double *block) {
    state s = {0};
    size_t n = b->scans, f = b->fit->factors, p = b->peaks, q = b->count, t = b->terms;
    double **arrays[] = {&s.parameters, &s.weights, &s.oddness, &s.next_weights, &s.next_oddness, &s.costs,
                         &s.profiles, &s.slopes, &s.sizes, &s.covariance, &s.residual, &s.prior_curvature,
                         &s.prior_slope, &s.curvature, &s.downhill, &s.follows};
    size_t lengths[] = {q, f * n, p, f * n, p, 3, p * n, q * n, f * t, f * t * t, f * n, q * q, q, q * q, q, f * q * t};
    EACH(i, (int)(sizeof lengths / sizeof *lengths)) {
        if (block) *arrays[i] = block + s.length;
        s.length += lengths[i];
    }
    if (block) s.reach = (int *)(block + s.length);
    s.length += t;
    return s;
}

static inline double dot(const double *a, const double *b, int from, int to) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = from; i < to; i++) sum += a[i] * b[i];
    return sum;
}

/* In place, in the lower triangle. */
static int cholesky(double *a, int n) {
    EACH(j, n) {
        double pivot = a[j * n + j] - dot(a + j * n, a + j * n, 0, j);
        if (!(pivot > 0)) return 0;
        a[j * n + j] = pivot = sqrt(pivot);
        for (int i = j + 1; i < n; i++) a[i * n + j] = (a[i * n + j] - dot(a + i * n, a + j * n, 0, j)) / pivot;
    }
    return 1;
}

static void solve(const double *lower, double *x, int n) {
    EACH(i, n) x[i] = (x[i] - dot(lower + i * n, x, 0, i)) / lower[i * n + i];
    for (int i = n - 1; i >= 0; i--) {
        x[i] /= lower[i * n + i];
        EACH(j, i) x[j] -= lower[i * n + j] * x[i];
    }
}

/* exp(x²) erfc(x) is smooth in u = 4 / (4 + x), so cubics through a table of it are exact to twelve digits. */
static double knots[KNOTS + 3];

__attribute__((constructor)) static void tabulate(void) {
    for (int i = 2; i < KNOTS + 3; i++) {
        double x = 4.0 * KNOTS / (i - 1) - 4, h = 0.5 / (x * x);
        knots[i] = x < 25 ? exp(x * x) * erfc(x) : (1 - h * (1 - 3 * h * (1 - 5 * h * (1 - 7 * h)))) / (x * sqrt(M_PI));
    }
    knots[0] = 6 * -knots[2] + 4 * knots[3] - knots[4];
}

static inline double erfcx(double x) {
    double place = 4.0 * KNOTS / (4 + x);
    int i = place < KNOTS ? (int)place : KNOTS - 1;
    double u = place - i, *y = knots + i;
    return u * (u - 1) * (y[3] * (u + 1) - y[0] * (u - 2)) / 6 + (u + 1) * (u - 2) * (y[1] * (u - 1) - y[2] * u) / 2;
}

static void draw_peak(const bench *b, state *s, int peak) {
    const problem *fit = b->fit;
    const int n = b->scans, waves = fit->waves;
    const double *own = s->parameters + peak * b->each, *amplitudes = own + OWN + 1, off = fit->viewpoint_off;
    double sharpness = exp(-own[1]), tau = exp(own[OWN]), rate = 1 / tau, delay = log1p(tau);
    double width = pow(1 + tau * tau, fit->widening), widens = 2 * fit->widening * width / (1 + rate * rate);
    double *profile = s->profiles + peak * n, *slopes = s->slopes + (size_t)peak * b->each * n;
    /* Rows that are filled last hold the warp meanwhile. */
    double *restrict z = slopes, *restrict warp = slopes + n, *restrict bend = slopes + 2 * n;
    double *restrict cosine = b->row, *restrict sine = b->other_row, *restrict nearness = profile;
    double angle = atan2(off, -fit->viewpoint_along);
    EACH(i, n) {
        z[i] = (fit->places[i] - own[0]) * sharpness;
        nearness[i] = 1 / sqrt((z[i] - fit->viewpoint_along) * (z[i] - fit->viewpoint_along) + off * off);
        cosine[i] = 1, sine[i] = warp[i] = bend[i] = 0;
    }
    EACH(w, waves) {
        double at_zero = cos((w + 1) * angle), amplitude = amplitudes[w], *restrict wave = slopes + (OWN + 1 + w) * n;
#pragma omp simd
        EACH(i, n) {
            double along = (z[i] - fit->viewpoint_along) * nearness[i], across = off * nearness[i];
            double turned = cosine[i] * along - sine[i] * across;
            sine[i] = cosine[i] * across + sine[i] * along, cosine[i] = turned;
            wave[i] = turned - at_zero;
            warp[i] += amplitude * wave[i];
            bend[i] += amplitude * (w + 1) * sine[i] * across * nearness[i];
        }
    }
    int first = n, stop = 0;
    EACH(i, n) {
        double squeeze = waves ? exp(-warp[i]) : 1, warped = z[i] * squeeze, y = warped * width + delay, ahead = rate - y;
        double gaussian = y * y < 80 ? exp(-0.5 * y * y) : 0, fading = (ahead - rate / 2) * rate;
        double value = gaussian ? gaussian * erfcx(fabs(ahead) * M_SQRT1_2) : 0;
        if (ahead < 0) value = (fading > -40 ? 2 * exp(fading) : 0) - value;
        profile[i] = value *= rate * sqrt(M_PI / 2);
        double by_y = (gaussian - value) * rate, by_warped = by_y * width * squeeze, by_z = by_warped * (1 - z[i] * bend[i]);
        cosine[i] = -z[i] * by_warped;
        bend[i] = (by_y + value * y) * rate - value + by_y * (warped * widens + tau / (1 + tau));
        warp[i] = -by_z * z[i];
        z[i] = -by_z * sharpness;
        if (value > NEGLIGIBLE) first = i < first ? i : first, stop = i + 1;
    }
    EACH(w, waves) EACH(i, n) slopes[(OWN + 1 + w) * n + i] *= cosine[i];
    s->reach[2 * peak] = first, s->reach[2 * peak + 1] = stop;
}

/* Terms are the profiles and then the baseline's shapes. A profile counts `scale` times. */
static inline const double *term(const bench *b, const state *s, int t) {
    return t < b->peaks ? s->profiles + t * b->scans : b->fit->baseline_shapes + (t - b->peaks) * b->scans;
}
static inline double scale(const bench *b, int t) { return t < b->peaks ? b->fit->largest : 1; }
static inline int from(const state *s, int t, int u) { return s->reach[2 * (s->reach[2 * t] > s->reach[2 * u] ? t : u)]; }
static inline int to(const state *s, int t, int u) { return s->reach[2 * (s->reach[2 * t + 1] < s->reach[2 * u + 1] ? t : u) + 1]; }

static int project(const bench *b, state *s, int factor) {
    const int n = b->scans, terms = b->terms;
    const double *scores = b->fit->scores + factor * n, *weights = s->weights + factor * n;
    double *sizes = s->sizes + factor * terms, *covariance = s->covariance + factor * terms * terms;
    double *residual = s->residual + factor * n;
    EACH(t, terms) {
        for (int i = from(s, t, t), stop = to(s, t, t); i < stop; i++) b->row[i] = scale(b, t) * term(b, s, t)[i] * weights[i];
        EACH(u, t + 1) b->matrix[t * terms + u] = scale(b, u) * dot(b->row, term(b, s, u), from(s, t, u), to(s, t, u)) + (t == u);
        sizes[t] = dot(b->row, scores, from(s, t, t), to(s, t, t));
    }
    if (!cholesky(b->matrix, terms)) return 0;
    solve(b->matrix, sizes, terms);
    memcpy(residual, scores, n * sizeof *scores);
    EACH(t, terms) {
        EACH(u, terms) covariance[t * terms + u] = t == u;
        solve(b->matrix, covariance + t * terms, terms);
        for (int i = from(s, t, t), stop = to(s, t, t); i < stop; i++) residual[i] -= sizes[t] * scale(b, t) * term(b, s, t)[i];
    }
    return 1;
}

static inline int mirrored(int i, int n) {
    while (i < 0 || i >= n) i = i < 0 ? -1 - i : 2 * n - 1 - i;
    return i;
}

static void running_mean(const double *values, double *means, int n, int size) {
    double sum = 0;
    for (int i = -(size / 2); i <= size / 2; i++) sum += values[mirrored(i, n)];
    EACH(i, n) {
        means[i] = sum / size;
        sum += values[mirrored(i + size / 2 + 1, n)] - values[mirrored(i - size / 2, n)];
    }
}

static double misfit(const bench *b, state *s, int factor) {
    const problem *fit = b->fit;
    const int n = b->scans;
    const double *residual = s->residual + factor * n, *variance = fit->variance + factor * n, *gross = fit->gross + factor * n;
    double cost = 0, product = 1, *nearby = b->other_row;
    EACH(i, n) b->row[i] = residual[i] * residual[i] / variance[i];
    running_mean(b->row, nearby, n, fit->misfit_scans);
    EACH(i, n) {
        double times = nearby[i] > fit->chance_variance ? 1 + (nearby[i] - fit->chance_variance) / fit->misfit_terms : 1;
        cost += (times > 1 ? fit->chance_variance : nearby[i]) + residual[i] * residual[i] / gross[i];
        b->row[i] = 1 / times;
        if ((product *= times) > 1e100) cost += fit->misfit_terms * log(product), product = 1; /* few logarithms */
    }
    running_mean(b->row, nearby, n, fit->misfit_scans);
    EACH(i, n) s->next_weights[factor * n + i] = nearby[i] / variance[i] + 1 / gross[i];
    return cost + fit->misfit_terms * log(product);
}

static inline double departure(const bench *b, const state *s, int peak, int column) {
    double expected = column ? b->fit->priors[3 * (column - 1)] : 0;
    return s->parameters[peak * b->each + column] - expected - (column < OWN ? b->fit->anchors[OWN * peak + column] : 0);
}

static inline double flattening(const bench *b, const state *s, int peak, int flank) {
    const double *row = b->fit->flattening + flank * (b->each - OWN);
    return (dot(row, s->parameters + peak * b->each + OWN, 0, b->each - OWN) - b->fit->most_flattening) / b->fit->flattening_sd;
}

static double prior_cost(const bench *b, state *s) {
    const problem *fit = b->fit;
    double cost = 0;
    EACH(k, b->peaks) s->next_oddness[k] = 1;
    for (int column = 1; column < b->each; column++) {
        double shared_sd = fit->priors[3 * column - 2], own_sd = fit->priors[3 * column - 1];
        double shared = 0, held = own_sd * own_sd / (shared_sd * shared_sd);
        EACH(k, b->peaks) shared += departure(b, s, k, column) / s->oddness[k], held += 1 / s->oddness[k];
        shared /= held;
        cost += pow(shared / shared_sd, 2);
        EACH(k, b->peaks) s->next_oddness[k] += pow((departure(b, s, k, column) - shared) / own_sd, 2) / fit->student_terms;
    }
    EACH(k, b->peaks) {
        cost += pow(departure(b, s, k, 0) / fit->place_sd, 2) + fit->student_terms * log(s->next_oddness[k]);
        EACH(flank, fit->flanks) cost += pow(fmax(flattening(b, s, k, flank), 0), 2);
    }
    return cost;
}

static void linearise_prior(const bench *b, state *s) {
    const problem *fit = b->fit;
    const int q = b->count, each = b->each;
    double *curvature = memset(s->prior_curvature, 0, sizeof(double) * q * q), *slope = memset(s->prior_slope, 0, sizeof(double) * q);
    EACH(column, each) {
        double hold = pow(column ? fit->priors[3 * column - 1] : fit->place_sd, -2);
        double held = column ? pow(fit->priors[3 * column - 2], -2) : INFINITY;
        EACH(k, b->peaks) held += hold / s->next_oddness[k];
        EACH(k, b->peaks) EACH(l, b->peaks) {
            double tie = (column ? hold / s->next_oddness[k] : hold) * ((k == l) - hold / s->next_oddness[l] / held);
            curvature[(k * each + column) * q + l * each + column] = tie;
            slope[k * each + column] += tie * departure(b, s, l, column);
        }
    }
    EACH(k, b->peaks) EACH(flank, fit->flanks) {
        const double excess = flattening(b, s, k, flank), *row = fit->flattening + flank * (each - OWN);
        if (excess > 0) EACH(i, each - OWN) {
            int at = k * each + OWN;
            slope[at + i] += excess * row[i] / fit->flattening_sd;
            EACH(j, each - OWN) curvature[(at + i) * q + at + j] += row[i] * row[j] / pow(fit->flattening_sd, 2);
        }
    }
}

FOR_EACH_PROCESSOR static int evaluate(const bench *b, state *s) {
    s->is_linearised = 0;
    EACH(t, b->terms) s->reach[2 * t] = 0, s->reach[2 * t + 1] = b->scans;
    EACH(peak, b->peaks) draw_peak(b, s, peak);
    s->costs[0] = 0, s->costs[1] = prior_cost(b, s);
    EACH(factor, b->fit->factors) {
        if (!project(b, s, factor)) return 0;
        s->costs[0] += misfit(b, s, factor);
    }
    s->costs[2] = s->costs[0] + s->costs[1] + dot(s->sizes, s->sizes, 0, b->fit->factors * b->terms);
    return isfinite(s->costs[2]);
}

FOR_EACH_PROCESSOR static void linearise(const bench *b, state *s) {
    const int n = b->scans, q = b->count, each = b->each, terms = b->terms, factors = b->fit->factors;
    const double largest = b->fit->largest;
    double *row = b->row, *weights = b->other_row;
    linearise_prior(b, s);
    memcpy(s->curvature, s->prior_curvature, sizeof(double) * q * q);
    EACH(i, q) s->downhill[i] = -s->prior_slope[i];
    /* For two peaks, the factors' weights can be summed before the slopes come into it. */
    EACH(k, b->peaks) EACH(l, k + 1) {
        int first = from(s, k, l), stop = to(s, k, l);
        for (int i = first; i < stop; i++) weights[i] = 0;
        EACH(f, factors) {
            double both = largest * largest * s->sizes[f * terms + k] * s->sizes[f * terms + l];
            for (int i = first; i < stop; i++) weights[i] += both * s->weights[f * n + i];
        }
        for (int a = k * each; a < (k + 1) * each && first < stop; a++) {
            for (int i = first; i < stop; i++) row[i] = s->slopes[(size_t)a * n + i] * weights[i];
            for (int c = l * each; c < (l + 1) * each && c <= a; c++) s->curvature[a * q + c] += dot(row, s->slopes + (size_t)c * n, first, stop);
        }
    }
    EACH(f, factors) {
        double *follows = s->follows + (size_t)f * q * terms;
        EACH(a, q) {
            int k = a / each, first = from(s, k, k), stop = to(s, k, k);
            double loading = largest * s->sizes[f * terms + k], *overlap = b->overlap + a * terms;
            for (int i = first; i < stop; i++) row[i] = s->slopes[(size_t)a * n + i] * s->weights[f * n + i] * loading;
            s->downhill[a] += dot(row, s->residual + f * n, first, stop);
            EACH(t, terms) overlap[t] = scale(b, t) * dot(row, term(b, s, t), from(s, k, t), to(s, k, t));
            EACH(t, terms) follows[a * terms + t] = -dot(overlap, s->covariance + (f * terms + t) * terms, 0, terms);
            EACH(t, terms) b->matrix[t * q + a] = overlap[t];
            EACH(t, terms) EACH(c, a + 1) s->curvature[a * q + c] += follows[a * terms + t] * b->matrix[t * q + c];
        }
    }
    EACH(a, q) EACH(c, a) s->curvature[c * q + a] = s->curvature[a * q + c];
    s->is_linearised = 1;
}

/* Leaves the step on the bench, and gives what it promises. NaN if there is none. */
FOR_EACH_PROCESSOR static double step_from(const bench *b, state *s, double damping) {
    const int q = b->count;
    if (!s->is_linearised) linearise(b, s);
    memcpy(b->matrix, s->curvature, sizeof(double) * q * q);
    EACH(i, q) b->matrix[i * q + i] *= 1 + damping, b->step[i] = s->downhill[i];
    if (!cholesky(b->matrix, q)) return NAN;
    solve(b->matrix, b->step, q);
    return dot(b->step, s->downhill, 0, q);
}

/* `moved` may be `start` itself. */
static int move(const bench *b, const state *start, state *moved) {
    double longest = b->fit->longest_step;
    EACH(i, b->count) longest = fmax(longest, fabs(b->step[i]));
    EACH(i, b->count) moved->parameters[i] = start->parameters[i] + b->step[i] * (b->fit->longest_step / longest);
    memcpy(moved->weights, start->next_weights, sizeof(double) * b->fit->factors * b->scans);
    memcpy(moved->oddness, start->next_oddness, sizeof(double) * b->peaks);
    return evaluate(b, moved);
}

static state *lowest(const bench *b, state *best, state *trial, int most_steps, double least_gain) {
    const problem *fit = b->fit;
    double damping = fit->first_damping, gained = INFINITY;
    if (!evaluate(b, best) || !move(b, best, best)) return NULL;
    EACH(steps, most_steps) {
        int is_level = gained < least_gain && step_from(b, best, 0) < least_gain; /* a damped step promises less */
        if (is_level || damping > fit->most_damping) break;
        if (isnan(step_from(b, best, damping)) || !move(b, best, trial)) return NULL;
        if (!(trial->costs[2] < best->costs[2]))
            if (isnan(step_from(b, trial, fit->damping_step * damping)) || !move(b, trial, trial)) return NULL;
        if ((gained = best->costs[2] - trial->costs[2]) > 0) {
            state *spare = best;
            best = trial, trial = spare, damping /= fit->damping_step;
        } else {
            damping = fmax(damping, pow(fit->first_damping, 2)) * pow(fit->damping_step, 1.5), gained = 0;
        }
    }
    if (!best->is_linearised) linearise(b, best);
    return best;
}

int descend(const problem *fit, double *block, int most_steps, double least_gain) {
    int each = OWN + 1 + fit->waves;
    bench b = {fit, fit->scans, fit->peaks, each, fit->peaks * each, fit->peaks + fit->baselines};
    size_t side = b.count + b.terms, length = lay_out(&b, NULL).length;
    double *spare = calloc(length + 2 * b.scans + side * (2 * side + 1), sizeof *spare);
    if (!spare) return 0;
    b.row = spare + length, b.other_row = b.row + b.scans, b.step = b.other_row + b.scans;
    b.overlap = b.step + side, b.matrix = b.overlap + side * side;
    state start = lay_out(&b, block), trial = lay_out(&b, spare), *best = lowest(&b, &start, &trial, most_steps, least_gain);
    if (best == &trial) memcpy(block, spare, length * sizeof *block);
    free(spare);
    return best != NULL;
}
