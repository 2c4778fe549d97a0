/* What compiled kernels need in place of numba: memory for their arrays, and the way from Python objects and back.

   It links to no Python and needs no headers of one. loader.py hands over the few functions that it uses. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
/* Touches each page of a large stack frame of %rax bytes, as Windows wants. */
__asm__(".globl ___chkstk_ms\n___chkstk_ms: push %rcx; push %rax; lea 24(%rsp), %rcx\n"
        "1: cmp $4096, %rax; jb 2f; sub $4096, %rcx; test %rcx, (%rcx); sub $4096, %rax; jmp 1b\n"
        "2: sub %rax, %rcx; test %rcx, (%rcx); pop %rax; pop %rcx; ret\n");

/* LLVM calls these two, which Windows lacks. `volatile` keeps it from turning the first into a call to itself. */
void sincos(volatile double angle, double *sine, double *cosine) {
    *sine = __builtin_sin(angle);
    *cosine = __builtin_cos(angle);
}

double __powidf2(double base, int exponent) {
    double product = 1;
    for (int left = exponent; left; left /= 2, base *= base) product *= left & 1 ? base : 1;
    return exponent < 0 ? 1 / product : product;
}
#else
#define EXPORT __attribute__((visibility("default")))
#endif

typedef struct Object {
    int64_t references;
    struct Object *type;
} Object;

typedef struct { /* NumPy's, which is stable */
    Object head;
    char *data;
    int rank;
    int64_t *shape, *strides;
    Object *base, *dtype;
    int flags;
} Array;

typedef struct Memory { /* numba's MemInfo, up to `allocator` */
    size_t references;
    void (*destructor)(void *data); /* of a list's items */
    void *separate, *data;          /* `separate` is set where the data is a block of its own, as a list's is */
    size_t size;
    void *allocator;
    Object *owner; /* the argument that the data belongs to, if any */
} Memory;

typedef struct { /* numba's array, followed by its shape and strides */
    Memory *memory;
    Object *parent;
    int64_t count, item_size;
    char *data;
    int64_t dimensions[];
} View;

typedef struct { /* numba's description of an exception */
    char *pickled;
    int32_t size;
} Raised;

/* In the order of loader.py. */
static struct {
    Object *none, *no_match, *array_type, *tuple_type, *bool_type, *numpy_bool_type, *raise;
    Object *(*new_array)(Object *, Object *, int, const int64_t *, const int64_t *, void *, int, Object *);
    int (*set_base)(Object *, Object *);
    void (*IncRef)(Object *), (*DecRef)(Object *), (*Err_Clear)(void);
    Object *(*Err_Occurred)(void);
    int (*Type_IsSubtype)(Object *, Object *), (*Object_IsTrue)(Object *);
    int (*Object_RichCompareBool)(Object *, Object *, int);
    Object *(*Object_CallFunctionObjArgs)(Object *, ...);
    double (*Float_AsDouble)(Object *);
    int64_t (*Long_AsLongLong)(Object *), (*Tuple_Size)(Object *);
    Object *(*Float_FromDouble)(double), *(*Long_FromLongLong)(int64_t), *(*Bool_FromLong)(long);
    Object *(*Bytes_FromStringAndSize)(const char *, int64_t);
    Object *(*Tuple_New)(int64_t), *(*Tuple_GetItem)(Object *, int64_t);
    int (*Tuple_SetItem)(Object *, int64_t, Object *);
    Object *(*Capsule_New)(void *, const char *, void (*)(Object *));
    void *(*Capsule_GetPointer)(Object *, const char *), *(*Eval_SaveThread)(void), (*Eval_RestoreThread)(void *);
} py;

EXPORT void windfmu_connect(const void *table) { memcpy(&py, table, sizeof py); }

Memory *NRT_MemInfo_alloc_aligned(size_t size, unsigned alignment) {
    Memory *memory = size < SIZE_MAX / 2 ? malloc(sizeof *memory + size + alignment) : NULL;
    uintptr_t data = ((uintptr_t)memory + sizeof *memory + alignment - 1) / alignment * alignment;
    if (memory) *memory = (Memory){.references = 1, .data = (void *)data, .size = size};
    return memory;
}

Memory *NRT_MemInfo_alloc(size_t size) { return NRT_MemInfo_alloc_aligned(size, 16); }
void *NRT_Allocate(size_t size) { return malloc(size); }
void NRT_Free(void *block) { free(block); }

void *NRT_MemInfo_varsize_realloc(Memory *memory, size_t size) {
    return memory->data = realloc(memory->data, memory->size = size ? size : 1);
}

Memory *NRT_MemInfo_new_varsize_dtor(size_t size, void (*destructor)(void *)) {
    Memory *memory = malloc(sizeof *memory);
    if (memory) *memory = (Memory){.references = 1, .destructor = destructor, .separate = memory};
    if (memory && NRT_MemInfo_varsize_realloc(memory, size)) return memory;
    free(memory);
    return NULL;
}

void NRT_MemInfo_call_dtor(Memory *memory) {
    if (memory->destructor) memory->destructor(memory->data);
    if (memory->separate) free(memory->data);
    free(memory);
}

/* The strides that show an array under a new shape without a copy. numba reshapes only contiguous arrays, in C's
   order. Returns 0 for any other. */
int numba_attempt_nocopy_reshape(int64_t rank, const int64_t *shape, const int64_t *strides, int64_t new_rank,
                                 const int64_t *new_shape, int64_t *new_strides, int64_t item_size, int fortran) {
    int64_t step = item_size, regular = 1;
    for (int64_t i = rank; i--; step *= shape[i]) regular &= shape[i] == 1 || strides[i] == step;
    if (step && (!regular || fortran)) return 0;
    for (int64_t i = new_rank; i--; item_size *= new_shape[i]) new_strides[i] = item_size;
    return 1;
}

static void let_go(Object *capsule) {
    Memory *memory = py.Capsule_GetPointer(capsule, NULL);
    if (__atomic_sub_fetch(&memory->references, 1, __ATOMIC_ACQ_REL) == 0) free(memory);
}

/* A type is a run of these, each tuple followed by its members. */
typedef struct {
    enum { NONE, BOOL, INT, FLOAT, ARRAY, TUPLE } kind;
    int32_t count; /* an array's rank, or a tuple's members */
    int32_t flags; /* those that an array must have, or a tuple's alignment */
    int32_t item_size;
    Object *object; /* an array's dtype, or what makes a named tuple of a plain one */
} Type;

typedef struct {
    int32_t (*function)(void *result, Raised **raised, const int64_t *arguments);
    const Type *arguments, *result;
    int64_t argument_words, result_words, arrays;
} Entry;

typedef struct {
    const Type *type;
    char *at;
    Memory *spare;
} Cursor;

static int is_a(Object *value, Object *type) { return value->type == type || py.Type_IsSubtype(value->type, type); }

/* Writes `value` as numba passes it, in a word for each number. Returns 0 if it is of another type. */
static int unbox(Cursor *c, Object *value) {
    const Type *type = c->type++;
    if (type->kind == TUPLE) {
        if (!is_a(value, py.tuple_type) || py.Tuple_Size(value) != type->count) return 0;
        for (int i = 0; i < type->count; i++)
            if (!unbox(c, py.Tuple_GetItem(value, i))) return 0;
        return 1;
    }
    if (is_a(value, py.array_type) != (type->kind == ARRAY)) return 0;
    if (type->kind == ARRAY) {
        Array *array = (Array *)value;
        if (array->rank != type->count || (array->flags & type->flags) != type->flags) return 0;
        if (py.Object_RichCompareBool(array->dtype, type->object, 2 /* == */) != 1) return 0;
        View *view = (View *)c->at;
        *c->spare = (Memory){.references = SIZE_MAX / 2, .data = array->data, .owner = value};
        *view = (View){c->spare++, NULL, 1, type->item_size, array->data};
        for (int i = 0; i < array->rank; i++) {
            view->count *= view->dimensions[i] = array->shape[i];
            view->dimensions[array->rank + i] = array->strides[i];
        }
        c->at = (char *)(view->dimensions + 2 * array->rank);
        return 1;
    }
    void *word = c->at;
    c->at += 8;
    if (type->kind == NONE) return value == py.none;
    if (type->kind == BOOL && value->type != py.bool_type && value->type != py.numpy_bool_type) return 0;
    if (type->kind == FLOAT)
        *(double *)word = py.Float_AsDouble(value);
    else
        *(int64_t *)word = type->kind == BOOL ? py.Object_IsTrue(value) : py.Long_AsLongLong(value);
    return !py.Err_Occurred();
}

static void *take(Cursor *c, size_t size, size_t alignment) {
    char *start = c->at + -(uintptr_t)c->at % alignment;
    c->at = start + size;
    return start;
}

static Object *box_array(const Type *type, const View *view) {
    Memory *memory = view->memory; /* NULL for a constant */
    py.IncRef(type->object);
    Object *array = py.new_array(py.array_type, type->object, type->count, view->dimensions,
                                 view->dimensions + type->count, view->data, type->flags, NULL);
    if (!array || !memory) return array;
    if (memory->owner) py.IncRef(memory->owner);
    Object *base = memory->owner ? memory->owner : py.Capsule_New(memory, NULL, let_go);
    if (base && py.set_base(array, base) == 0) return array;
    py.DecRef(array);
    return NULL;
}

/* Reads a result, which is laid out as a C structure. Arrays are not copied. */
static Object *box(Cursor *c) {
    const Type *type = c->type++;
    switch (type->kind) {
    case NONE: return take(c, 8, 8), py.IncRef(py.none), py.none;
    case BOOL: return py.Bool_FromLong(*(char *)take(c, 1, 1) & 1);
    case INT: return py.Long_FromLongLong(*(int64_t *)take(c, 8, 8));
    case FLOAT: return py.Float_FromDouble(*(double *)take(c, 8, 8));
    case ARRAY: return box_array(type, take(c, sizeof(View) + 16 * type->count, 8));
    case TUPLE: break;
    }
    Object *tuple = py.Tuple_New(type->count), *member = tuple;
    take(c, 0, type->flags);
    for (int i = 0; member && i < type->count; i++)
        if ((member = box(c))) py.Tuple_SetItem(tuple, i, member);
    take(c, 0, type->flags);
    if (member && !type->object) return tuple;
    Object *named = member ? py.Object_CallFunctionObjArgs(type->object, tuple, NULL) : NULL;
    py.DecRef(tuple);
    return named;
}

static Object *run(const Entry *entry, int64_t *words) {
    int64_t *result = words + entry->argument_words;
    Raised *raised = NULL;
    void *thread = py.Eval_SaveThread();
    int32_t status = entry->function(result, &raised, words);
    py.Eval_RestoreThread(thread);
    if (status == 0 || status == -2 /* None */) return box(&(Cursor){entry->result, (char *)result});
    Object *pickled = py.Bytes_FromStringAndSize(raised ? raised->pickled : "", raised ? raised->size : 0);
    Object *nothing = pickled ? py.Object_CallFunctionObjArgs(py.raise, pickled, NULL) : NULL;
    py.DecRef(pickled);
    return nothing;
}

/* Returns the kernel's result, or `no_match` if the arguments are not of the entry's types. */
EXPORT Object *windfmu_call(const Entry *entry, Object *arguments) {
    int64_t count = entry->argument_words + entry->result_words;
    int64_t *words = calloc(8 * count + entry->arrays * sizeof(Memory) + 8, 1);
    Object *result = py.no_match;
    if (words && unbox(&(Cursor){entry->arguments, (char *)words, (Memory *)(words + count)}, arguments)) {
        result = run(entry, words);
    } else {
        py.Err_Clear();
        py.IncRef(result);
    }
    free(words);
    return result;
}
