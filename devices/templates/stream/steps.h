/* The model is a list of steps. Each reads earlier steps' series and gives a series of its own. */
typedef enum {
    INPUT, CONSTANT,
    ADD, SUBTRACT, MULTIPLY, DIVIDE, GREATER, LESS, MAXIMUM, MINIMUM, WHERE, ABS, LOG, EXP, SQRT, SIGMOID, FINITE,
    ROWS, STACK, SUM_ROWS, MAX_ROWS, FOLD, MATMUL, TREES,
    MEAN, HIGHEST, NTH_HIGHEST, QUANTILE, FIR,
    SHIFT, REPEAT, INTERLEAVE, TOTAL,
    GATHER_MEAN, GATHER_HIGHEST /* Of blocks that lie end to end. */
} step_kind;

typedef struct {
    uint8_t kind;
    uint8_t is_packed;     /* Its values are 0 or 1, and take a bit each. */
    uint8_t samples;       /* It runs for so many samples every `every_s` seconds: its own, or those that it adds up. */
    uint8_t inputs;
    uint16_t first_input;  /* In `step_inputs`. */
    uint16_t rows;         /* The values in one sample. */
    uint16_t every_s;      /* 0 for a value that the night has only one of. */
    uint16_t delay_s;      /* How far it runs behind the signal. */
    uint16_t kept;         /* Its latest samples, which lie in a ring... */
    uint16_t offset;       /* ...from this word of the memory on. */
    uint16_t size;         /* Sample i reads `size` samples of its input, from i * advance - before on. */
    uint16_t advance;      /* For REPEAT, the times. */
    int16_t before;        /* For ROWS, the first row. */
    uint16_t first_weight; /* In `weights`. */
} step;
