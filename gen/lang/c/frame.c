/* kindred node, format 1. Generated: change the template, not this file. */
#include <stddef.h>

static const char kindred_fw_self[] = "@NAME@";

static const char kindred_fw_end[] = "record";
static const char *const kindred_fw_rows[] = {
    "@ROW@",
    kindred_fw_end,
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
int kindred_fw_lock(void *) __asm__("pthread_mutex_lock");
int kindred_fw_unlock(void *) __asm__("pthread_mutex_unlock");

struct kindred_fw_text {
    char *data;
    size_t size, room;
};

struct kindred_fw_member {
    const char *name;   /* the rest of its row follows the name */
    size_t row, record; /* row numbers */
    struct kindred_fw_text body, source;
};

static struct {
    long long mutex[8]; /* all zero is an unlocked mutex */
    struct kindred_fw_member *members;
    size_t count;
    const char **names;
    unsigned char base64[256];
} kindred_fw;

enum { kindred_fw_row_count = sizeof kindred_fw_rows / sizeof *kindred_fw_rows - 1 };

/* Without memory there is no right answer to give. */
static void *kindred_fw_need(void *memory)
{
    if (!memory)
        abort();
    return memory;
}

static char *kindred_fw_room(struct kindred_fw_text *text, size_t size)
{
    if (!text->data || text->size + size >= text->room) {
        text->room += text->size + size + 1;
        text->data = kindred_fw_need(realloc(text->data, text->room));
    }
    return text->data + text->size;
}

static void kindred_fw_add(struct kindred_fw_text *text, const char *bytes, size_t size)
{
    memcpy(kindred_fw_room(text, size), bytes, size);
    text->data[text->size += size] = 0;
}

/* The word after this one, or "". */
static const char *kindred_fw_next(const char *word)
{
    word += strcspn(word, " :");
    return word + (*word != 0);
}

static size_t kindred_fw_number(const char *digits)
{
    size_t number = 0;

    for (; *digits >= '0' && *digits <= '9'; digits++)
        number = number * 10 + (size_t)(*digits - '0');
    return number;
}

/* Compares as keys: a name ends with its word, and - is _. */
static int kindred_fw_order(const void *left, const void *right)
{
    const char *a = *(const char *const *)left, *b = *(const char *const *)right;

    for (;; a++, b++) {
        int x = *a == ' ' || *a == ':' ? 0 : *a == '-' ? '_' : *a;
        int y = *b == ' ' || *b == ':' ? 0 : *b == '-' ? '_' : *b;
        if (x != y || !x)
            return x - y;
    }
}

static void kindred_fw_index(void)
{
    const char *digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

    for (unsigned char value = 0; value < 64; value++)
        kindred_fw.base64[(unsigned char)digits[value]] = value;
    kindred_fw.members =
        kindred_fw_need(calloc(kindred_fw_row_count, sizeof(struct kindred_fw_member)));
    for (size_t row = 0, record = 0; row < kindred_fw_row_count; row++) {
        const char *text = kindred_fw_rows[row];
        if (*text == 'r')
            record = row;
        if (*text == 'm')
            kindred_fw.members[kindred_fw.count++] = (struct kindred_fw_member){
                .name = kindred_fw_next(text), .row = row, .record = record};
    }
    qsort(kindred_fw.members, kindred_fw.count, sizeof *kindred_fw.members, kindred_fw_order);
}

static struct kindred_fw_member *kindred_fw_find(const char *name)
{
    if (!kindred_fw.members)
        kindred_fw_index();
    for (size_t low = 0, high = kindred_fw.count; low < high;) {
        size_t middle = (low + high) / 2;
        int order = kindred_fw_order(&name, &kindred_fw.members[middle]);
        if (order == 0)
            return &kindred_fw.members[middle];
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return NULL;
}

/* The data was checked when it was made: every name in it is there. */
static struct kindred_fw_member *kindred_fw_get(const char *name)
{
    return kindred_fw_need(kindred_fw_find(name));
}

static void kindred_fw_decode(struct kindred_fw_text *text, const char *word, size_t size)
{
    char *out = kindred_fw_room(text, size);

    for (size_t at = 0; at < size; at += 4) {
        unsigned long bits = 0;
        for (size_t digit = at; digit < at + 4; digit++)
            bits = bits << 6 | kindred_fw.base64[(unsigned char)word[digit]];
        for (int shift = 16; shift >= 0; shift -= 8)
            *out++ = (char)(bits >> shift & 255);
    }
    text->size += size / 4 * 3 - (word[size - 1] == '=') - (word[size - 2] == '=');
}

/* A body is its pieces: base64, or NAME:OFFSET:SIZE out of another body. */
static const char *kindred_fw_body(struct kindred_fw_member *member)
{
    if (member->body.data)
        return member->body.data;
    for (size_t row = member->row + 1; *kindred_fw_rows[row] == 't'; row++)
        for (const char *word = kindred_fw_rows[row]; *(word = kindred_fw_next(word));) {
            size_t size = strcspn(word, " :");
            if (word[size] != ':') {
                kindred_fw_decode(&member->body, word, size);
                continue;
            }
            const char *base = kindred_fw_body(kindred_fw_get(word));
            base += kindred_fw_number(word = kindred_fw_next(word));
            kindred_fw_add(&member->body, base, kindred_fw_number(word = kindred_fw_next(word)));
        }
    kindred_fw_add(&member->body, "", 0);
    return member->body.data;
}

/* For each row, whether it opens a record that `first` reaches. */
static char *kindred_fw_reach(size_t first)
{
    char *reached = kindred_fw_need(calloc(kindred_fw_row_count, 1));
    size_t *pending = kindred_fw_need(calloc(kindred_fw_row_count, sizeof *pending));

    reached[pending[0] = first] = 1;
    for (size_t count = 1; count;)
        for (size_t row = pending[--count] + 1; *kindred_fw_rows[row] != 'r'; row++) {
            char tag = *kindred_fw_rows[row];
            /* A record needs the members that it uses, and the frame of each of its own. */
            const char *word = tag == 't' ? "" : kindred_fw_next(kindred_fw_rows[row]);
            if (tag == 'm')
                word = kindred_fw_next(word);
            for (; *word; word = tag == 'u' ? kindred_fw_next(word) : "") {
                size_t record = kindred_fw_get(word)->record;
                if (!reached[record])
                    reached[pending[count++] = record] = 1;
            }
        }
    free(pending);
    return reached;
}

static void kindred_fw_render(struct kindred_fw_member *member)
{
    struct kindred_fw_text *out = &member->source;
    const char *suffix = kindred_fw_next(member->name), *body = kindred_fw_body(member);
    const char *frame = kindred_fw_body(kindred_fw_get(suffix)), *part[5];
    size_t preamble = kindred_fw_number(kindred_fw_next(suffix)), size[5];
    char *reached = kindred_fw_reach(member->record);

    for (int at = 0; at < 5; frame += size[at++] + 1)
        size[at] = strcspn(part[at] = frame, "\f");
    kindred_fw_add(out, body, preamble);
    kindred_fw_add(out, part[0], size[0]);
    kindred_fw_add(out, member->name, strcspn(member->name, " "));
    kindred_fw_add(out, part[1], size[1]);
    /* Kleene's step: the one part that the data cannot hold is the data itself. */
    for (size_t row = 0, record = 0; row < kindred_fw_row_count; row++) {
        if (*kindred_fw_rows[row] == 'r')
            record = row;
        if (!reached[record])
            continue;
        kindred_fw_add(out, part[2], size[2]);
        kindred_fw_add(out, kindred_fw_rows[row], strlen(kindred_fw_rows[row]));
        kindred_fw_add(out, part[3], size[3]);
    }
    kindred_fw_add(out, part[4], size[4]);
    kindred_fw_add(out, body + preamble, member->body.size - preamble);
    free(reached);
}

static struct kindred_fw_member *kindred_fw_rendered(const char *key)
{
    kindred_fw_lock(kindred_fw.mutex);
    struct kindred_fw_member *member = key && *key != '.' ? kindred_fw_find(key) : NULL;
    if (member && !member->source.data)
        kindred_fw_render(member);
    kindred_fw_unlock(kindred_fw.mutex);
    return member;
}

const char *kindred_self(void)
{
    return kindred_fw_self;
}

const char *kindred_ref(const char *key)
{
    struct kindred_fw_member *member = kindred_fw_need(kindred_fw_rendered(key));

    return member->source.data;
}

const char *kindred_source(const char *name, size_t *size)
{
    struct kindred_fw_member *member = kindred_fw_rendered(name);
    size_t at = 0;

    while (member && name[at] != ' ' && name[at] == member->name[at])
        at++;
    if (member && (name[at] || member->name[at] != ' '))
        member = NULL;
    if (size)
        *size = member ? member->source.size : 0;
    return member ? member->source.data : NULL;
}

/* A body that asks for this uses every member, so its record lists them all. */
const char *const *kindred_members(void)
{
    kindred_fw_lock(kindred_fw.mutex);
    if (!kindred_fw.names) {
        size_t row = kindred_fw_get(kindred_fw_self)->record + 1, count = 0;
        kindred_fw.names = kindred_fw_need(calloc(kindred_fw.count, sizeof *kindred_fw.names));
        for (; *kindred_fw_rows[row] == 'u'; row++)
            for (const char *word = kindred_fw_rows[row]; *(word = kindred_fw_next(word));) {
                struct kindred_fw_text name = {NULL, 0, 0};
                kindred_fw_add(&name, word, strcspn(word, " "));
                kindred_fw.names[count++] = name.data;
            }
    }
    kindred_fw_unlock(kindred_fw.mutex);
    return kindred_fw.names;
}

/* The body follows. */
