/* ---- From each second's report to events ---- */

{% if event_shape == "dip" %}
/* An event is a dip in breath size. It lasts while it keeps a share of its depth, and ends halfway to the next. */
#define DIP_REACH_S {{ limits.dip_reach_s }}
#define DIP_EDGE_SHARE {{ c_float(limits.dip_edge_share) }}
#define MIN_DIP_SIDE_S {{ limits.dip_side_s }}
#define RING_S (2 * DIP_REACH_S + 1)
#define EVENT_DELAY_S (3 * (DIP_REACH_S + 1)) /* From the report of an event's peak until its end is certain. */

struct event_finder {
    float cue[RING_S];
    uint8_t is_peak[RING_S];
    int is_waiting; /* For the next peak, which may cut this event short. */
    int32_t peak_s, onset_s, end_s;
};

static int32_t side_s(const event_finder *e, int32_t peak_s, int direction) {
    const float edge = DIP_EDGE_SHARE * e->cue[peak_s % RING_S];
    int32_t seconds = 0;
    while (seconds <= DIP_REACH_S && e->cue[(peak_s + RING_S + direction * seconds) % RING_S] >= edge) seconds++;
    return seconds > MIN_DIP_SIDE_S ? seconds : MIN_DIP_SIDE_S;
}

static void find_events(night *n, event_finder *e, int32_t second, const float *report) {
    e->cue[second % RING_S] = report[REPORT_CUE];
    e->is_peak[second % RING_S] = report[REPORT_EVENT] > 0;
    const int32_t centre_s = second - DIP_REACH_S;
    const int is_peak = centre_s >= 0 && e->is_peak[centre_s % RING_S];

    int32_t earliest_s = 0;
    if (e->is_waiting) {
        earliest_s = (e->peak_s + centre_s) / 2;
        if (!is_peak && earliest_s < e->peak_s + DIP_REACH_S + 1) return;
        give_event(n, (float)e->onset_s, (float)(e->end_s < earliest_s ? e->end_s : earliest_s));
    }
    e->is_waiting = is_peak;
    if (!is_peak) return;
    const int32_t onset_s = centre_s - side_s(e, centre_s, -1);
    e->peak_s = centre_s;
    e->onset_s = onset_s > earliest_s ? onset_s : earliest_s;
    e->end_s = centre_s + side_s(e, centre_s, 1);
}
{% elif event_shape == "surge" %}
/* The model marks an event's end, from the heart's surge or the fall of SpO2. It is taken to be of usual length. */
#define BEGINS_BEFORE_S {{ c_float(limits.before_surge_s[0]) }}
#define ENDS_BEFORE_S {{ c_float(limits.before_surge_s[1]) }}
#define EVENT_DELAY_S 0

struct event_finder {
    float last_surge_s;
};

static void find_events(night *n, event_finder *e, int32_t second, const float *report) {
    if (!(report[REPORT_EVENT] > 0)) return;
    const float surge_s = (float)second;
    give_event(n, fmaxf(surge_s - BEGINS_BEFORE_S, e->last_surge_s), fmaxf(surge_s - ENDS_BEFORE_S, 1));
    e->last_surge_s = surge_s;
}
{% else %}
/* The rule reports an event's length in the second in which it ends. */
#define EVENT_DELAY_S 0

struct event_finder {
    char needs_nothing;
};

static void find_events(night *n, event_finder *e, int32_t second, const float *report) {
    const float end_s = (float)second + 0.5f;
    (void)e;
    if (report[REPORT_EVENT] > 0) give_event(n, fmaxf(end_s - report[REPORT_EVENT], 0), end_s);
}
{% endif %}
