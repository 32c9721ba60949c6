/* kindred node, format 1. Generated: change the template, not this file. */
#include <stddef.h>

static const char kindred__self[] = "@NAME@";

static const char kindred__end[] = "record";
static const char *const kindred__rows[] = {
    "@ROW@",
    kindred__end,
};

const char *kindred_self(void);
const char *const *kindred_members(void);
const char *kindred_source(const char *name, size_t *size);
const char *kindred_ref(const char *key);

/* Declared by hand: any header of libc here would come before the body's feature macros. */
void abort(void);
void free(void *);
void *calloc(size_t, size_t);
void *realloc(void *, size_t);
void *memcpy(void *, const void *, size_t);
size_t strcspn(const char *, const char *);
size_t strlen(const char *);
void qsort(void *, size_t, size_t, int (*)(const void *, const void *));
int kindred__map(size_t, size_t, int) __asm__("madvise");
int kindred__lock(void *) __asm__("pthread_mutex_lock");
int kindred__unlock(void *) __asm__("pthread_mutex_unlock");

struct kindred__text {
    char *data;
    size_t size, room;
};

struct kindred__node {
    const char *name;   /* the rest of its row follows the name */
    size_t row, record; /* row numbers */
    struct kindred__text body, source;
};

static struct {
    long long mutex[8]; /* all zero is an unlocked mutex */
    struct kindred__node *nodes;
    size_t count;
    const char **names;
    unsigned char base64[256];
} kindred__my;

enum { kindred__count = sizeof kindred__rows / sizeof *kindred__rows - 1 };

/* Without memory there is no right answer to give. */
static void *kindred__need(void *memory)
{
    if (!memory)
        abort();
    return memory;
}

static char *kindred__room(struct kindred__text *text, size_t size)
{
    if (!text->data || text->size + size >= text->room) {
        text->room += text->size + size + 1;
        text->data = kindred__need(realloc(text->data, text->room));
    }
    return text->data + text->size;
}

static void kindred__add(struct kindred__text *text, const char *bytes, size_t size)
{
    memcpy(kindred__room(text, size), bytes, size);
    text->data[text->size += size] = 0;
}

/* The word after this one, or "". */
static const char *kindred__next(const char *word)
{
    word += strcspn(word, " :");
    return word + (*word != 0);
}

static size_t kindred__size(const char *digits)
{
    size_t number = 0;

    for (; *digits >= '0' && *digits <= '9'; digits++)
        number = number * 10 + (size_t)(*digits - '0');
    return number;
}

/* Compares as keys: a name ends with its word, and - is _. */
static int kindred__order(const void *left, const void *right)
{
    const char *a = *(const char *const *)left, *b = *(const char *const *)right;

    for (;; a++, b++) {
        int x = *a == ' ' || *a == ':' ? 0 : *a == '-' ? '_' : *a;
        int y = *b == ' ' || *b == ':' ? 0 : *b == '-' ? '_' : *b;
        if (x != y || !x)
            return x - y;
    }
}

static void kindred__index(void)
{
    const char *digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

    for (unsigned char value = 0; value < 64; value++)
        kindred__my.base64[(unsigned char)digits[value]] = value;
    kindred__my.nodes = kindred__need(calloc(kindred__count, sizeof(struct kindred__node)));
    for (size_t row = 0, record = 0; row < kindred__count; row++) {
        const char *text = kindred__rows[row];
        if (*text == 'r')
            record = row;
        if (*text == 'm')
            kindred__my.nodes[kindred__my.count++] =
                (struct kindred__node){.name = kindred__next(text), .row = row, .record = record};
    }
    qsort(kindred__my.nodes, kindred__my.count, sizeof *kindred__my.nodes, kindred__order);
}

static struct kindred__node *kindred__find(const char *name)
{
    if (!kindred__my.nodes)
        kindred__index();
    for (size_t low = 0, high = kindred__my.count; low < high;) {
        size_t middle = (low + high) / 2;
        int order = kindred__order(&name, &kindred__my.nodes[middle]);
        if (order == 0)
            return &kindred__my.nodes[middle];
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return NULL;
}

/* The data was checked when it was made: every name in it is there. */
static struct kindred__node *kindred__get(const char *name)
{
    return kindred__need(kindred__find(name));
}

static void kindred__decode(struct kindred__text *text, const char *word, size_t size)
{
    const unsigned char *in = (const unsigned char *)word, *value = kindred__my.base64;
    char *out = kindred__room(text, size);

    for (size_t at = 0; at < size; at += 4) {
        int bits = value[in[at]] << 18 | value[in[at + 1]] << 12 | value[in[at + 2]] << 6 |
                   value[in[at + 3]];
        *out++ = (char)(bits >> 16);
        *out++ = (char)(bits >> 8);
        *out++ = (char)bits;
    }
    text->size += size / 4 * 3 - (word[size - 1] == '=') - (word[size - 2] == '=');
}

/* A body is its pieces: base64, or NAME:OFFSET:SIZE out of another body. */
static const char *kindred__body(struct kindred__node *node)
{
    if (node->body.data)
        return node->body.data;
    for (size_t row = node->row + 1; *kindred__rows[row] == 't'; row++)
        for (const char *word = kindred__rows[row]; *(word = kindred__next(word));) {
            size_t size = strcspn(word, " :");
            if (word[size] != ':') {
                kindred__decode(&node->body, word, size);
                continue;
            }
            const char *base = kindred__body(kindred__get(word));
            base += kindred__size(word = kindred__next(word));
            kindred__add(&node->body, base, kindred__size(word = kindred__next(word)));
        }
    kindred__add(&node->body, "", 0);
    return node->body.data;
}

/* For each row, whether it is in a record that `first` reaches. */
static char *kindred__reach(size_t first)
{
    char *reached = kindred__need(calloc(kindred__count, 1));
    size_t *pending = kindred__need(calloc(kindred__count, sizeof *pending));

    reached[pending[0] = first] = 1;
    for (size_t count = 1; count;)
        for (size_t row = pending[--count] + 1; *kindred__rows[row] != 'r'; row++) {
            char tag = *kindred__rows[row];
            reached[row] = 1;
            /* A record needs the members that it uses, and the frame of each of its own. */
            const char *word = tag == 't' ? "" : kindred__next(kindred__rows[row]);
            if (tag == 'm')
                word = kindred__next(word);
            for (; *word; word = tag == 'u' ? kindred__next(word) : "") {
                size_t record = kindred__get(word)->record;
                if (!reached[record])
                    reached[pending[count++] = record] = 1;
            }
        }
    free(pending);
    return reached;
}

static void kindred__render(struct kindred__node *node)
{
    struct kindred__text *out = &node->source;
    struct kindred__node own = {.row = node->row}; /* a body that is not kept */
    const char *suffix = kindred__next(node->name), *body = kindred__body(&own);
    const char *frame = kindred__body(kindred__get(suffix)), *part[5];
    size_t preamble = kindred__size(kindred__next(suffix)), size[5];
    size_t total = own.body.size + strlen(frame) + strlen(node->name);
    char *reached = kindred__reach(node->record);

    for (int at = 0; at < 5; frame += size[at++] + 1)
        size[at] = strcspn(part[at] = frame, "\f");
    for (size_t row = 0; row < kindred__count; row++)
        total += reached[row] ? size[2] + strlen(kindred__rows[row]) + size[3] : 0;
    /* MADV_POPULATE_WRITE: page faults one by one cost more than all the rest. */
    kindred__map((size_t)kindred__room(out, total) >> 12 << 12, total, 23);
    kindred__add(out, body, preamble);
    kindred__add(out, part[0], size[0]);
    kindred__add(out, node->name, strcspn(node->name, " "));
    kindred__add(out, part[1], size[1]);
    /* Kleene's step: the one part that the data cannot hold is the data itself. */
    for (size_t row = 0; row < kindred__count; row++)
        if (reached[row]) {
            kindred__add(out, part[2], size[2]);
            kindred__add(out, kindred__rows[row], strlen(kindred__rows[row]));
            kindred__add(out, part[3], size[3]);
        }
    kindred__add(out, part[4], size[4]);
    kindred__add(out, body + preamble, own.body.size - preamble);
    free(own.body.data);
    free(reached);
}

static struct kindred__node *kindred__ready(const char *key)
{
    kindred__lock(kindred__my.mutex);
    struct kindred__node *node = key && *key != '.' ? kindred__find(key) : NULL;
    if (node && !node->source.data)
        kindred__render(node);
    kindred__unlock(kindred__my.mutex);
    return node;
}

const char *kindred_self(void)
{
    return kindred__self;
}

const char *kindred_ref(const char *key)
{
    struct kindred__node *node = kindred__need(kindred__ready(key));

    return node->source.data;
}

const char *kindred_source(const char *name, size_t *size)
{
    struct kindred__node *node = kindred__ready(name);
    size_t at = 0;

    while (node && name[at] != ' ' && name[at] == node->name[at])
        at++;
    if (node && (name[at] || node->name[at] != ' '))
        node = NULL;
    if (size)
        *size = node ? node->source.size : 0;
    return node ? node->source.data : NULL;
}

/* A body that asks for this uses every member, so its record lists them all. */
const char *const *kindred_members(void)
{
    kindred__lock(kindred__my.mutex);
    if (!kindred__my.names) {
        size_t row = kindred__get(kindred__self)->record + 1, count = 0;
        kindred__my.names = kindred__need(calloc(kindred__my.count, sizeof *kindred__my.names));
        for (; *kindred__rows[row] == 'u'; row++)
            for (const char *word = kindred__rows[row]; *(word = kindred__next(word));) {
                struct kindred__text name = {NULL, 0, 0};
                kindred__add(&name, word, strcspn(word, " "));
                kindred__my.names[count++] = name.data;
            }
    }
    kindred__unlock(kindred__my.mutex);
    return kindred__my.names;
}

/* The body follows. */
