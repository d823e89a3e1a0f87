/* Between apneakit.c and apneakit_graph.c. Firmware has no use for these. */
#define MEMORY_WORDS {{ tables.words }}
#define DELAY_S {{ tables.delay_s }} /* From a second of signal to its report. */

typedef union {
    float value;
    uint32_t bits;
} word;

/* The rows of a second's report, and of the night's figures. */
enum { {{ report_rows | join(", ") }}, REPORT_ROWS = REPORT_EXCLUDED + {{ reasons | length }} };
enum { {{ figure_rows | join(", ") }}, FIGURE_ROWS };

void apneakit_graph_start(word *memory);
/* Takes the `seconds`th second: four samples, each with all its channels. Fills `report` once seconds > DELAY_S. */
void apneakit_graph_second(word *memory, int32_t seconds, const float *samples, float *report);
void apneakit_graph_figures(word *memory, float *figures);
