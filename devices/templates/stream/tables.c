#define RUNNING_STEPS {{ tables.running }} /* These run as the night goes on. The others follow from its totals. */
#define STEPS {{ tables.rows | length }}
#define REPORT_STEP {{ tables.report }}
#define FIGURES_STEP {{ tables.result }}
#define TREES_IN_FOREST {{ tables.forest.roots | length }}

static const step steps[STEPS] = {
{% for row in tables.rows %}
    { {{- row | join(", ") -}} },
{% endfor %}
};

static const uint16_t step_inputs[] = {{ c_integers(tables.inputs) }};

static const float weights[] = {{ c_floats(tables.weights) }};

/* A branch is the number of a split or, if it is negative, -1 less the number of a leaf. */
static const int16_t tree_roots[] = {{ c_integers(tables.forest.roots) }};

static const uint8_t split_features[] = {{ c_integers(tables.forest.splits | map(attribute="feature")) }};

static const float split_limits[] = {{ c_floats(tables.forest.splits | map(attribute="limit")) }};

static const int16_t branches_at_most[] = {{ c_integers(tables.forest.splits | map(attribute="at_most")) }};

static const int16_t branches_above[] = {{ c_integers(tables.forest.splits | map(attribute="above")) }};

static const float leaf_values[] = {{ c_floats(tables.forest.leaves) }};
