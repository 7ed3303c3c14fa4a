/* The twin of segment/tops.py. */

INLINE int within(const rung *r, int point) { return MIN(MAX(point, 0), r->size - 1); }

/* Along one side, at each of `points / 2 + 1` steps. Gives the whole fall. */
static double falls_from(const rung *r, int top, int sign, int side, double slope, double *falls) {
    const int reach = r->points / 2;
    double deepest = 0, fallen = 0, slack = r->clearance * r->noise[top];
    EACH(step, reach + 1) {
        int place = within(r, top + side * step);
        falls[step] = sign * (r->smooth[top] - r->smooth[place] + slope * (place - top)),
        deepest = MAX(deepest, falls[step]);
    }
    int step = 0;
    for (; step <= reach; step++) {
        double lowest = MAX(fallen, falls[step]);
        if (!(falls[step] >= -r->calm_share / 2 * deepest && lowest - falls[step] < r->calm_share * lowest + slack))
            break;
        falls[step] = fallen = lowest;
    }
    while (step <= reach) falls[step++] = fallen;
    return fallen;
}

static int stands_out(const rung *r, int top, int sign, double least, double most, double *scratch) {
    const int eighth = r->points / 8;
    const double noise = r->noise[top];
    if (!(least > r->clearance * noise)) return 0;
    int highest = within(r, top - eighth);
    for (int near = highest; near <= within(r, top + eighth); near++)
        if (sign * r->smooth[near] > sign * r->smooth[highest]) highest = near;
    double prominence = INFINITY, beside = 0, rise = -INFINITY;
    for (int side = -1; side <= 1; side += 2) {
        prominence = fmin(prominence, falls_from(r, highest, sign, side, 0, scratch));
        beside = MAX(beside, r->swing[within(r, top + 6 * eighth * side)]);
        rise = MAX(rise, sign * (r->smooth[within(r, top + 2 * eighth * side)] - r->smooth[top]));
    }
    int is_maximum = prominence > MAX(noise, r->lopsided_share * least),
        is_alone = beside < noise + r->calm_share * least;
    return (least > r->lopsided_share * most && (is_maximum || is_alone)) ||
           (rise > least && prominence > r->clearance * noise);
}

static double steps_to_half(const double *falls, int reach) {
    int step = 0;
    if (!(falls[reach] > 0)) return 0;
    while (falls[step + 1] <= falls[reach] / 2) step++;
    return step + (falls[reach] / 2 - falls[step]) / (falls[step + 1] - falls[step]);
}

static int tops_of(const rung *r, int sign, double *found) {
    const int reach = r->points / 2, last = r->size - 1;
    double falls[3][reach + 2], depths[2], halves[2];
    int count = 0;
    EACH(top, r->size) {
        const double level = sign * r->level[top], noise = r->noise[top];
        if (!(r->swing[top] > noise) || (top && level <= sign * r->level[top - 1]) ||
            (top < last && level < sign * r->level[top + 1]))
            continue;
        EACH(side, 2) depths[side] = falls_from(r, top, sign, 2 * side - 1, r->slope[top], falls[side]);
        const double least = MIN(depths[0], depths[1]);
        if (sign < 0)
            EACH(side, 2) {
                depths[side] = least;
                EACH(step, reach + 1) falls[side][step] = MIN(falls[side][step], least);
            }
        const int deeper = depths[1] > depths[0], is_clear = stands_out(r, top, sign, least, depths[deeper], falls[2]);
        const double height = depths[deeper], to_end = depths[0] <= depths[1] ? top : last - top;
        if (!is_clear && !(r->may_be_cut && height > r->plain_clearance * noise && to_end < r->points / 4.0)) continue;
        EACH(side, 2) halves[side] = steps_to_half(falls[side], reach);
        const double wider = MAX(halves[0], halves[1]), along = halves[deeper] / 2, *fall = falls[deeper] + (int)along;
        if (wider < reach / 3.0 &&
            (is_clear || fall[0] + (along - (int)along) * (fall[1] - fall[0]) < r->round_top * height)) {
            double *row = found + 4 * count++;
            row[0] = top, row[1] = height;
            EACH(side, 2) row[2 + side] = MAX(halves[side], (1 - depths[side] / height) * wider);
        }
    }
    return count;
}
