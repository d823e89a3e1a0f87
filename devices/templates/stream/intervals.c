{% include "stream/cleaning.c" %}


/* ---- From cleaned intervals to a series at 4 Hz ----
 * Each lies at the beat that ends it, and straight lines join them. The night starts at its first beat. */

#define TICKS_PER_S (INT64_C(1) << 24) /* Times are fixed-point numbers, which do not drift in a night. */
#define MAX_BRIDGE_S {{ limits.bridge_s }}
#define GAP_FROM_S {{ c_float(limits.beat_gap_s[0]) }} /* A shorter interval is a few missed beats... */
#define GAP_TO_S {{ c_float(limits.beat_gap_s[1]) }}  /* ...and a longer one a sensor that was off. */
#define MAX_GAP_SHARE {{ c_float(limits.gap_share) }}
#define MAX_IRREGULAR_SHARE {{ c_float(limits.irregular_share) }}
#define MARKED_S (32 * (DELAY_S / 32 + 3)) /* A second is marked when its beats are judged, long before its report. */

typedef uint32_t marks[MARKED_S / 32];

struct preparation {
    cleaner cleaner;
    float last_usual_s;
    int64_t given_ticks;

    int32_t judged;
    int64_t now;
    int64_t kept_at;
    float kept_interval_s;
    int64_t next_quarter;

    marks beating, patternless;
    uint32_t beating_s, irregular_s;
    uint32_t beats, beats_set_aside;
    int64_t worn_ticks, gap_ticks;
};

static int64_t as_ticks(float seconds) { return (int64_t)(seconds * (float)TICKS_PER_S); }

static void start_preparation(preparation *p, double rate_hz) {
    (void)rate_hz;
    p->last_usual_s = 1;
    p->kept_at = -(MAX_BRIDGE_S + 1) * TICKS_PER_S;
}

static void mark(marks seconds, int64_t from, int64_t to) {
    for (int32_t second = (int32_t)(from / TICKS_PER_S); second < to / TICKS_PER_S; second++)
        seconds[second % MARKED_S / 32] |= UINT32_C(1) << (second % 32);
}

static int take_mark(marks seconds, int32_t second) {
    uint32_t *bits = &seconds[second % MARKED_S / 32];
    const uint32_t bit = UINT32_C(1) << (second % 32);
    const int is_marked = (*bits & bit) != 0;
    *bits &= ~bit;
    return is_marked;
}

/* Gives the series up to now: a line from the last kept interval to `interval_s`, or NaN. */
static void draw_line(night *n, preparation *p, float interval_s) {
    for (; p->next_quarter <= p->now; p->next_quarter += TICKS_PER_S / APNEAKIT_RATE_HZ) {
        const float share = (float)(p->next_quarter - p->kept_at) / (float)(p->now - p->kept_at);
        const float value = p->kept_interval_s + share * (interval_s - p->kept_interval_s);
        take_quarter(n, &value);
    }
}

static void count_beat(preparation *p, int64_t began, float given_s, int is_set_aside) {
    if (given_s < GAP_FROM_S) {
        mark(p->beating, began, p->now);
        p->beats++;
        p->beats_set_aside += is_set_aside;
    }
    if (given_s < MAX_BRIDGE_S && p->cleaner.is_patternless) mark(p->patternless, began, p->now);
    if (given_s <= GAP_TO_S) p->worn_ticks += p->now - began;
    if (given_s <= GAP_TO_S && given_s >= GAP_FROM_S) p->gap_ticks += p->now - began;
}

static void judge_next(night *n, preparation *p) {
    const float given_s = p->cleaner.given.value[p->judged % RING_BEATS];
    const float clean_s = cleaned(&p->cleaner, p->judged++);
    const int was_missing = given_s < 0;
    const int64_t began = p->now;
    p->now += as_ticks(fabsf(given_s));
    if (!was_missing) count_beat(p, began, given_s, isnan(clean_s) != 0);

    const int is_kept = !was_missing && !isnan(clean_s);
    if (p->now - p->kept_at > MAX_BRIDGE_S * TICKS_PER_S) {
        draw_line(n, p, NAN);
    } else if (is_kept) {
        draw_line(n, p, clean_s);
    }
    if (is_kept) {
        p->kept_at = p->now;
        p->kept_interval_s = clean_s;
    }
}

/* A missing interval is taken to last as long as the last usual one, so that the night keeps its length. */
static void prepare(night *n, preparation *p, const float *raw) {
    cleaner *c = &p->cleaner;
    const int is_known = isfinite(*raw) && *raw > 0;
    const float interval_s = is_known ? *raw : p->last_usual_s;
    if (interval_s >= SHORTEST_INTERVAL_S && interval_s <= LONGEST_INTERVAL_S) p->last_usual_s = interval_s;
    p->given_ticks += as_ticks(fminf(interval_s, APNEAKIT_MAX_HOURS * 3600 + 1));
    if (p->given_ticks > APNEAKIT_MAX_HOURS * 3600 * TICKS_PER_S || c->given.count == INT32_MAX / 2) {
        give_up(n, APNEAKIT_TOO_LONG);
        return;
    }

    append(&c->given, is_known ? interval_s : -interval_s);
    if (c->given.count > USUAL_OVER_BEATS / 2) divide_next(c);
    if (c->given.count > LAG_BEATS) judge_next(n, p);
}

static void finish_preparation(night *n, preparation *p) {
    cleaner *c = &p->cleaner;
    while (c->divided.count < c->given.count) divide_next(c);
    while (p->judged < c->given.count) judge_next(n, p);
    if (p->judged > 0) draw_line(n, p, NAN);
}

/* Beats that were set aside as irregular reach the model as missing. */
static void revise_report(preparation *p, int32_t second, float *report) {
    float *missing = &report[REPORT_EXCLUDED + APNEAKIT_LEFT_OUT_MISSING];
    float *irregular = &report[REPORT_EXCLUDED + APNEAKIT_LEFT_OUT_TOO_IRREGULAR];
    if (take_mark(p->patternless, second)) *irregular = 1;
    if (*irregular > 0) *missing = 0;
    if (take_mark(p->beating, second)) {
        p->beating_s++;
        p->irregular_s += *irregular > 0;
    }
}

static apneakit_reason why_refused(const preparation *p, const float *figures) {
    const int is_often_irregular = (float)p->irregular_s > MAX_IRREGULAR_SHARE * (float)p->beating_s;
    const int is_often_set_aside = (float)p->beats_set_aside > MAX_IRREGULAR_SHARE * (float)p->beats;
    if (p->beating_s >= MIN_SECONDS && (is_often_irregular || is_often_set_aside)) return APNEAKIT_MOSTLY_IRREGULAR;
    if (figures[FIGURE_REFUSED] > 0) return APNEAKIT_MOSTLY_IRREGULAR;
    const int has_many_gaps = (float)p->gap_ticks > MAX_GAP_SHARE * (float)p->worn_ticks;
    if (p->worn_ticks >= MIN_SECONDS * TICKS_PER_S && has_many_gaps) return APNEAKIT_FREQUENT_GAPS;
    return APNEAKIT_HAS_INDEX;
}
