/* The FMI 2.0 co-simulation interface, around one pack's compiled step.
 *
 * An instance is its own copy of the two buffers. model.h, written for each pack, says where the
 * kernels and the variables are. The types below have the layout that the standard gives them.
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define FMI __declspec(dllexport)
#else
#define FMI __attribute__((visibility("default")))
#endif
#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef enum { OK, WARNING, DISCARD, ERROR } Status;
typedef unsigned int Reference;
enum { CO_SIMULATION = 1, LAST_SUCCESSFUL_TIME = 2, TERMINATED = 3 };

typedef struct {
    void (*logger)(void *, const char *, Status, const char *, const char *, ...);
    void (*unused[3])(void);
    void *environment;
} Callbacks;

typedef union {
    double real;
    int64_t integer;
    uintptr_t address;
} Word;

typedef struct {
    size_t slot;
    enum { CONSTANTS, STATE, CODE } into;
    size_t offset;
} Relocation;

typedef enum { REAL, INTEGER, BOOLEAN, STRING } Type;

typedef struct {
    const char *name;
    Reference reference;
    Type type;
    enum { INPUT, PARAMETER, OUTPUT } causality;
    size_t offset;
    double least, most;
} Variable;

/* Numba's functions return a status. The step calls them as entries, which return nothing. */
typedef void (*Entry)(Word *arguments, double dt_s);
static _Thread_local int raised;
#define KERNEL(k)                                                                                  \
    int cellwarden_kernel_##k(void **result, void **exception, Word *arguments, double dt_s);      \
    static void entry_##k(Word *arguments, double dt_s) {                                          \
        void *result, *exception;                                                                  \
        raised |= cellwarden_kernel_##k(&result, &exception, arguments, dt_s) > 0;                 \
    }

/* Named where a kernel reads a constant array, and never called: nothing is ever allocated. */
void NRT_MemInfo_call_dtor(void *memory) { (void)memory; }

#include "model.h"
extern const char cellwarden_constants[], cellwarden_state[];

enum { INITIALISING, RUNNING, ENDED };

/* All that fmi2GetFMUstate copies. */
typedef struct {
    char guid[40];
    double time_s, stop_s;
    int64_t phase;
    int64_t current; /* the outputs follow from the parameters as they stand */
    Word words[STATE_WORDS];
} State;

typedef struct {
    State state;
    Word constants[CONSTANT_WORDS];
    Callbacks callbacks;
    char name[];
} Instance;

static Status complain(const Callbacks *to, const char *name, const char *what, const char *why) {
    if (to && to->logger) {
        /* Some hosts do not expand a format, so they get the finished text. */
        char message[256];
        snprintf(message, sizeof message, "%s %s", what, why);
        to->logger(to->environment, name, ERROR, "logStatusError", message);
    }
    return ERROR;
}

static Status fail(Instance *pack, const char *what, const char *why) {
    return pack ? complain(&pack->callbacks, pack->name, what, why) : ERROR;
}

static Status advance(Instance *pack, double dt_s) {
    raised = 0;
    entries[FIRST_ENTRY](pack->constants + FIRST_ARGUMENTS, dt_s);
    if (raised) return fail(pack, "a kernel", "raised an exception");
    if (isfinite(pack->state.words[VOLTAGE_AT].real)) return OK;
    return fail(pack, "voltage_v", "stopped being a number");
}

/* Until the run begins, a new parameter means starting again from the descriptor's state. */
static Status bring_up_to_date(Instance *pack) {
    Word *words = pack->state.words, given[COUNT(variables)];
    if (pack->state.current) return OK;
    for (size_t v = 0; v < COUNT(variables); v++) given[v] = words[variables[v].offset];
    memcpy(words, cellwarden_state, sizeof pack->state.words);
    for (size_t v = 0; v < COUNT(variables); v++) words[variables[v].offset] = given[v];
    pack->state.current = 1;
    return advance(pack, 0);
}

FMI const char *fmi2GetTypesPlatform(void) { return "default"; }
FMI const char *fmi2GetVersion(void) { return "2.0"; }

FMI Status fmi2SetDebugLogging(Instance *pack, int on, size_t count, const char *const kinds[]) {
    return pack ? OK : ERROR; /* only errors are logged, and those always */
}

FMI Status fmi2Reset(Instance *pack) {
    if (!pack) return ERROR;
    memcpy(pack->state.words, cellwarden_state, sizeof pack->state.words);
    pack->state.time_s = 0;
    pack->state.stop_s = INFINITY;
    pack->state.phase = INITIALISING;
    pack->state.current = 0;
    return OK;
}

FMI Instance *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources,
                              const Callbacks *callbacks, int visible, int logging) {
    name = name ? name : "";
    if (type != CO_SIMULATION || !guid || strcmp(guid, GUID)) {
        complain(callbacks, name, "this FMU", "is for co-simulation, with the GUID " GUID);
        return NULL;
    }
    Instance *pack = calloc(1, sizeof *pack + strlen(name) + 1);
    if (!pack) {
        complain(callbacks, name, "there is", "not enough memory");
        return NULL;
    }
    if (callbacks) pack->callbacks = *callbacks;
    strcpy(pack->name, name);
    strcpy(pack->state.guid, GUID);
    memcpy(pack->constants, cellwarden_constants, sizeof pack->constants);
    for (const Relocation *r = relocations; r < relocations + COUNT(relocations); r++) {
        Word *buffer = r->into == STATE ? pack->state.words : pack->constants;
        pack->constants[r->slot].address =
            r->into == CODE ? (uintptr_t)entries[r->offset] : (uintptr_t)(buffer + r->offset);
    }
    fmi2Reset(pack);
    return pack;
}

FMI void fmi2FreeInstance(Instance *pack) { free(pack); }

FMI Status fmi2SetupExperiment(Instance *pack, int has_tolerance, double tolerance, double start_s,
                               int has_stop, double stop_s) {
    if (!pack) return ERROR;
    pack->state.time_s = start_s;
    pack->state.stop_s = has_stop ? stop_s : INFINITY;
    return OK;
}

FMI Status fmi2EnterInitializationMode(Instance *pack) { return pack ? OK : ERROR; }

FMI Status fmi2ExitInitializationMode(Instance *pack) {
    if (!pack) return ERROR;
    pack->state.phase = RUNNING;
    return bring_up_to_date(pack);
}

FMI Status fmi2Terminate(Instance *pack) {
    if (!pack) return ERROR;
    pack->state.phase = ENDED;
    return OK;
}

FMI Status fmi2DoStep(Instance *pack, double time_s, double dt_s, int no_going_back) {
    if (!pack || pack->state.phase != RUNNING) return fail(pack, "the pack", "is not running");
    if (!(dt_s >= 0 && dt_s <= 1e12)) return fail(pack, "the step", "must be finite, and 0 or more");
    /* A host's sum of many steps may pass the stop time by its rounding. */
    if (time_s + dt_s > pack->state.stop_s + 1e-5 * fmax(fabs(pack->state.stop_s), 1))
        return fail(pack, "the step", "goes beyond the stop time");
    if (advance(pack, dt_s) != OK) return ERROR;
    pack->state.time_s = time_s + dt_s;
    return OK;
}

/* Variables */

static const Variable *find(Instance *pack, Type type, Reference wanted) {
    for (const Variable *v = variables; v < variables + COUNT(variables); v++)
        if (v->reference == wanted && v->type == type) return v;
    fail(pack, "a value reference", "names no variable of that type");
    return NULL;
}

static Status get(Instance *pack, Type type, const Reference wanted[], size_t count, void *values) {
    if (!pack || bring_up_to_date(pack) != OK) return ERROR;
    for (size_t k = 0; k < count; k++) {
        const Variable *variable = find(pack, type, wanted[k]);
        if (!variable) return ERROR;
        Word word = pack->state.words[variable->offset];
        if (type == REAL) ((double *)values)[k] = word.real;
        else ((int *)values)[k] = (int)word.integer;
    }
    return OK;
}

static Status set(Instance *pack, Type type, const Reference wanted[], size_t count,
                  const void *values) {
    if (!pack) return ERROR;
    for (size_t k = 0; k < count; k++) {
        const Variable *variable = find(pack, type, wanted[k]);
        if (!variable) return ERROR;
        Word word;
        if (type == REAL) word.real = ((const double *)values)[k];
        else word.integer = ((const int *)values)[k] != 0;
        if (variable->causality == OUTPUT) return fail(pack, variable->name, "is an output");
        if (type == REAL && !(word.real >= variable->least && word.real <= variable->most))
            return fail(pack, variable->name, "is not a number within its range");
        if (variable->causality == PARAMETER) {
            if (pack->state.phase != INITIALISING) return fail(pack, variable->name, "is fixed by now");
            pack->state.current = 0;
        }
        pack->state.words[variable->offset] = word;
    }
    return OK;
}

#define ACCESS(Name, TYPE, Value)                                                                  \
    FMI Status fmi2Get##Name(Instance *pack, const Reference wanted[], size_t n, Value values[]) { \
        return get(pack, TYPE, wanted, n, values);                                                 \
    }                                                                                              \
    FMI Status fmi2Set##Name(Instance *pack, const Reference wanted[], size_t n,                   \
                             Value const values[]) {                                               \
        return set(pack, TYPE, wanted, n, values);                                                 \
    }
ACCESS(Real, REAL, double)
ACCESS(Integer, INTEGER, int)
ACCESS(Boolean, BOOLEAN, int)
ACCESS(String, STRING, const char *)

/* States */

static Status copy_out(Instance *pack, const void *from, State **to) {
    if (!*to && !(*to = malloc(sizeof **to))) return fail(pack, "there is", "not enough memory");
    memcpy(*to, from, sizeof **to);
    return OK;
}

FMI Status fmi2GetFMUstate(Instance *pack, State **saved) {
    return pack && saved ? copy_out(pack, &pack->state, saved) : ERROR;
}

FMI Status fmi2SetFMUstate(Instance *pack, State *saved) {
    if (!pack || !saved) return ERROR;
    memcpy(&pack->state, saved, sizeof *saved);
    return OK;
}

FMI Status fmi2FreeFMUstate(Instance *pack, State **saved) {
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return OK;
}

FMI Status fmi2SerializedFMUstateSize(Instance *pack, State *saved, size_t *size) {
    *size = sizeof *saved;
    return OK;
}

FMI Status fmi2SerializeFMUstate(Instance *pack, State *saved, char bytes[], size_t size) {
    if (!saved || size < sizeof *saved) return fail(pack, "the state", "does not fit the buffer");
    memcpy(bytes, saved, sizeof *saved);
    return OK;
}

FMI Status fmi2DeSerializeFMUstate(Instance *pack, const char bytes[], size_t size, State **saved) {
    if (size != sizeof **saved || memcmp(bytes, GUID, sizeof GUID))
        return fail(pack, "the state", "is of a different FMU");
    *saved = NULL; /* the standard does not say that the host has set it */
    return copy_out(pack, bytes, saved);
}

/* A step ends before fmi2DoStep returns, so there is little status to ask for. */

FMI Status fmi2GetRealStatus(Instance *pack, int kind, double *value) {
    if (!pack || kind != LAST_SUCCESSFUL_TIME) return DISCARD;
    *value = pack->state.time_s;
    return OK;
}

FMI Status fmi2GetBooleanStatus(Instance *pack, int kind, int *value) {
    if (kind != TERMINATED) return DISCARD;
    *value = 0;
    return OK;
}

FMI Status fmi2GetStatus(Instance *pack, int kind, Status *value) { return DISCARD; }
FMI Status fmi2GetIntegerStatus(Instance *pack, int kind, int *value) { return DISCARD; }
FMI Status fmi2GetStringStatus(Instance *pack, int kind, const char **value) { return DISCARD; }

#define UNSUPPORTED(name)                                                                          \
    FMI Status name(Instance *pack) { return fail(pack, #name, "is not supported"); }
UNSUPPORTED(fmi2CancelStep)
UNSUPPORTED(fmi2GetDirectionalDerivative)
UNSUPPORTED(fmi2GetRealOutputDerivatives)
UNSUPPORTED(fmi2SetRealInputDerivatives)
