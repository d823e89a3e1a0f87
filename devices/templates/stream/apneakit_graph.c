/* The model: its steps as tables, and the code that runs them. Call it through apneakit.h.
 * The tables were generated from the steps that model.onnx is made of. LICENSE has the terms. */
#include <math.h>
#include <stdint.h>

{% include "stream/interface.h" %}


{% include "stream/steps.h" %}


#define LARGEST_SAMPLE {{ c_float(largest_sample) }}
#define IGNORED {{ c_float(ignored) }} /* What QUANTILE leaves out, and gives where nothing is left. */

{% include "stream/tables.c" %}


/* ---- Reading and writing a series ---- */

static const step *input_of(const step *s, int which) { return &steps[step_inputs[s->first_input + which]]; }

/* `place` counts values from the start of the series' ring. */
static float value_at(const word *memory, const step *s, uint32_t place) {
    if (s->is_packed) return (float)((memory[s->offset + place / 32].bits >> (place % 32)) & 1u);
    return memory[s->offset + place].value;
}

static uint32_t place_of(const step *s, int32_t sample, int row) { return (uint32_t)sample % s->kept * s->rows + row; }

static float read(const word *memory, const step *s, int32_t sample, int row) {
    return value_at(memory, s, place_of(s, sample, row));
}

static void write(word *memory, const step *s, int32_t sample, int row, float value) {
    const uint32_t place = place_of(s, sample, row);
    if (!s->is_packed) {
        memory[s->offset + place].value = value;
    } else if (value > 0) {
        memory[s->offset + place / 32].bits |= UINT32_C(1) << (place % 32);
    } else {
        memory[s->offset + place / 32].bits &= ~(UINT32_C(1) << (place % 32));
    }
}

/* ---- Steps on single values ---- */

/* An input of one row stands for every row. */
static float operand(const word *memory, const step *s, int which, int32_t sample, int row) {
    const step *input = input_of(s, which);
    return read(memory, input, sample, input->rows == 1 ? 0 : row);
}

static float elementwise(const word *memory, const step *s, int32_t sample, int row) {
    const float a = operand(memory, s, 0, sample, row);
    const float b = s->inputs > 1 ? operand(memory, s, 1, sample, row) : 0;
    switch (s->kind) {
    case ADD: return a + b;
    case SUBTRACT: return a - b;
    case MULTIPLY: return a * b;
    case DIVIDE: return a / b;
    case GREATER: return a > b;
    case LESS: return a < b;
    case MAXIMUM: return a < b ? b : a;
    case MINIMUM: return a > b ? b : a;
    case WHERE: return a > 0 ? b : operand(memory, s, 2, sample, row);
    case ABS: return fabsf(a);
    case LOG: return logf(a);
    case EXP: return expf(a);
    case SQRT: return sqrtf(a);
    case SIGMOID: return 1 / (1 + expf(-a));
    default: return fabsf(a) < LARGEST_SAMPLE;
    }
}

/* ---- Steps across the rows of one sample ---- */

static void stack(word *memory, const step *s, int32_t sample) {
    int row = 0;
    for (int which = 0; which < s->inputs; which++) {
        const step *input = input_of(s, which);
        for (int own = 0; own < input->rows; own++) write(memory, s, sample, row++, read(memory, input, sample, own));
    }
}

static float sum_of_trees(const word *memory, const step *table, int32_t sample) {
    float sum = 0;
    for (int tree = 0; tree < TREES_IN_FOREST; tree++) {
        int branch = tree_roots[tree];
        while (branch >= 0) {
            const float feature = read(memory, table, sample, split_features[branch]);
            branch = feature > split_limits[branch] ? branches_above[branch] : branches_at_most[branch];
        }
        sum += leaf_values[-1 - branch];
    }
    return sum;
}

static float across_rows(const word *memory, const step *s, int32_t sample, int row) {
    const step *input = input_of(s, 0);
    float found = 0;
    switch (s->kind) {
    case ROWS: return read(memory, input, sample, s->before + row);
    case TREES: return sum_of_trees(memory, input, sample);
    case MATMUL:
        for (int own = 0; own < input->rows; own++)
            found += weights[s->first_weight + row * input->rows + own] * read(memory, input, sample, own);
        return found;
    case MAX_ROWS:
        found = -INFINITY;
        for (int own = 0; own < input->rows; own++) {
            const float value = read(memory, input, sample, own);
            if (value > found) found = value;
        }
        return found;
    default: /* SUM_ROWS is a FOLD to one row. */
        for (int own = row; own < input->rows; own += s->rows) found += read(memory, input, sample, own);
        return found;
    }
}

/* ---- Steps over a window of samples ---- */

/* The part of a window that lies after the start of the night, in one row of the input. */
typedef struct {
    const word *memory;
    const step *input;
    uint32_t place;
    int count;
    int skipped; /* Samples before the start. */
} window;

static window window_of(const word *memory, const step *s, int32_t sample, int row) {
    const step *input = input_of(s, 0);
    const int32_t first = sample * s->advance - s->before;
    const int skipped = first < 0 ? (int)-first : 0;
    const window found = {memory, input, place_of(input, first + skipped, row), s->size - skipped, skipped};
    return found;
}

static inline float next(window *w) {
    const uint32_t ring = (uint32_t)w->input->kept * w->input->rows;
    const float value = value_at(w->memory, w->input, w->place);
    w->place += w->input->rows;
    if (w->place >= ring) w->place -= ring;
    return value;
}

static float mean(window w) {
    float sum = 0;
    for (int at = 0; at < w.count; at++) sum += next(&w);
    return sum / (float)w.count;
}

static float filtered(window w, const float *kernel) {
    float sum = 0;
    for (int at = 0; at < w.count; at++) sum += kernel[w.skipped + at] * next(&w);
    return sum;
}

/* Each pass finds the highest value under that of the pass before, so that nothing has to be sorted. */
static float nth_highest_under(window whole, int n, float ceiling) {
    while (n > 0) {
        window w = whole;
        float highest = -INFINITY;
        int equals = 0;
        for (int at = 0; at < w.count; at++) {
            const float value = next(&w);
            if (!(value < ceiling) || value < highest) continue;
            equals = value > highest ? 1 : equals + 1;
            highest = value;
        }
        if (equals == 0) return 0;
        n -= equals;
        ceiling = highest;
    }
    return ceiling;
}

static float quantile(window whole, float q) {
    window w = whole;
    int count = 0;
    for (int at = 0; at < w.count; at++) count += next(&w) < IGNORED;
    if (count == 0) return IGNORED;
    const int rank = (int)((float)(count - 1) * q);
    return nth_highest_under(whole, count - rank, IGNORED);
}

static float over_window(const word *memory, const step *s, int32_t sample, int row) {
    const float *own_weights = &weights[s->first_weight];
    if (s->kind == FIR) {
        const int kernels = s->rows / input_of(s, 0)->rows;
        return filtered(window_of(memory, s, sample, row / kernels), own_weights + row % kernels * s->size);
    }
    const window w = window_of(memory, s, sample, row);
    switch (s->kind) {
    case MEAN: return mean(w);
    case HIGHEST: return nth_highest_under(w, 1, INFINITY);
    case NTH_HIGHEST: return nth_highest_under(w, (int)*own_weights, INFINITY);
    default: return quantile(w, *own_weights);
    }
}

/* ---- Running the steps ---- */

static float along_time(const word *memory, const step *s, int32_t sample, int row) {
    const step *input = input_of(s, 0);
    switch (s->kind) {
    case SHIFT: return read(memory, input, sample > s->before ? sample - s->before : 0, row);
    case REPEAT: return read(memory, input, sample / s->advance, row);
    case INTERLEAVE: return read(memory, input, sample / input->rows, (int)(sample % input->rows));
    default: return read(memory, s, 0, row) + read(memory, input, sample, row); /* TOTAL */
    }
}

static float computed(const word *memory, const step *s, int32_t sample, int row) {
    if (s->kind == CONSTANT) return weights[s->first_weight];
    if (s->kind <= FINITE) return elementwise(memory, s, sample, row);
    if (s->kind <= TREES) return across_rows(memory, s, sample, row);
    if (s->kind <= FIR) return over_window(memory, s, sample, row);
    return along_time(memory, s, sample, row);
}

/* Takes one sample of the input into its block, so that the input need not be kept. */
static void gather(word *memory, const step *s, int32_t sample) {
    const int32_t block = sample / s->size;
    const int place = (int)(sample % s->size);
    for (int row = 0; row < s->rows; row++) {
        float value = read(memory, input_of(s, 0), sample, row);
        if (place > 0) {
            const float so_far = read(memory, s, block, row);
            if (s->kind == GATHER_MEAN) value += so_far;
            else if (so_far > value) value = so_far;
        }
        if (s->kind == GATHER_MEAN && place == s->size - 1) value /= s->size;
        write(memory, s, block, row, value);
    }
}

static void run(word *memory, const step *s, int32_t sample) {
    if (s->kind == STACK) {
        stack(memory, s, sample);
    } else if (s->kind >= GATHER_MEAN) {
        gather(memory, s, sample);
    } else {
        for (int row = 0; row < s->rows; row++) write(memory, s, sample, row, computed(memory, s, sample, row));
    }
}

void apneakit_graph_start(word *memory) {
    for (int at = 0; at < MEMORY_WORDS; at++) memory[at].bits = 0;
    for (const step *s = steps; s < steps + STEPS; s++)
        if (s->kind == CONSTANT) run(memory, s, 0);
}

void apneakit_graph_second(word *memory, int32_t seconds, const float *samples, float *report) {
    const step *input = &steps[0];
    for (int at = 0; at < input->samples; at++)
        for (int row = 0; row < input->rows; row++)
            write(memory, input, (seconds - 1) * input->samples + at, row, *samples++);

    for (const step *s = steps + 1; s < steps + RUNNING_STEPS; s++) {
        const int32_t reached_s = seconds - s->delay_s;
        if (reached_s <= 0 || reached_s % s->every_s != 0) continue;
        const int32_t stop = reached_s / s->every_s * s->samples;
        for (int32_t sample = stop - s->samples; sample < stop; sample++) run(memory, s, sample);
    }

    if (seconds <= DELAY_S) return;
    for (int row = 0; row < REPORT_ROWS; row++)
        report[row] = read(memory, &steps[REPORT_STEP], seconds - DELAY_S - 1, row);
}

void apneakit_graph_figures(word *memory, float *figures) {
    for (const step *s = steps + RUNNING_STEPS; s < steps + STEPS; s++) run(memory, s, 0);
    for (int row = 0; row < FIGURE_ROWS; row++) figures[row] = read(memory, &steps[FIGURES_STEP], 0, row);
}
