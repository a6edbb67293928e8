#include "rules/regex_set.h"

#include "base/buf.h"
#include "base/mem.h"
#include "base/percent.h"
#include "rules/regex_prefilter.h"
#include "rules/suffixes.h"

#include <pthread.h>
#include <time.h>

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

/* PCRE2 counts steps afresh at each place where a match might start, so its limit alone does not
 * bound a search. We watch the clock after each window of places, and after every few
 * expressions. */
enum {
    WINDOW = 256,
    TRIES_A_LOOK = 8
};

struct regex {
    pcre2_code *code;
    bool anchored, has_jit;
    size_t position;
};

struct regex_set {
    struct suffixes suffixes;
    struct buf regexes;
    struct regex_prefilter prefilter; /* of `regexes` */
    struct buf written; /* each value after its length; a position is an offset here */
};

/* What one thread needs in order to search. */
struct scratch {
    pcre2_match_data *match;
    pcre2_match_context *context;
    pcre2_jit_stack *stack;
    struct buf candidates;
    struct buf encoded, decoded; /* the last text that held escapes; many rules ask about one */
};

static bool compile(struct regex_set *set, struct str value, uint32_t options, struct error *error)
{
    size_t position = set->written.len;
    buf_add_bytes(&set->written, &value.len, sizeof value.len);
    buf_add(&set->written, value);
    if (set->written.failed)
        return error_set(error, "out of memory");
    if (suffixes_add_regex(&set->suffixes, value, options & PCRE2_CASELESS, position))
        return true;
    /* A decoded URL may hold a line feed, which must be a byte like any other. */
    options |= PCRE2_DOTALL | PCRE2_DOLLAR_ENDONLY | PCRE2_NEVER_UTF | PCRE2_USE_OFFSET_LIMIT;
    int cause;
    size_t offset;
    if (!buf_reserve(&set->regexes, sizeof(struct regex)))
        return error_set(error, "out of memory");
    pcre2_code *code =
        pcre2_compile((PCRE2_SPTR)value.data, value.len, options, &cause, &offset, NULL);
    if (!code) {
        PCRE2_UCHAR message[256];
        pcre2_get_error_message(cause, message, sizeof message);
        return error_set(error, "the regular expression \"%.*s\" is wrong at character %zu: %s",
                         STR_ARG(str_take(value, 200)), MIN(offset + 1, value.len), message);
    }
    if (!regex_prefilter_add(&set->prefilter, value)) {
        pcre2_code_free(code);
        return error_set(error, "out of memory");
    }
    /* Where executable memory is forbidden this fails, and PCRE2 interprets instead. */
    size_t jit_size = 0;
    pcre2_jit_compile(code, PCRE2_JIT_COMPLETE);
    pcre2_pattern_info(code, PCRE2_INFO_JITSIZE, &jit_size);
    pcre2_pattern_info(code, PCRE2_INFO_ALLOPTIONS, &options);
    struct regex regex = {code, options & PCRE2_ANCHORED, jit_size > 0, position};
    buf_add_bytes(&set->regexes, &regex, sizeof regex);
    return true;
}

static bool add(void *set, struct str value, struct error *error)
{
    return compile(set, value, 0, error);
}

static bool add_nocase(void *set, struct str value, struct error *error)
{
    return compile(set, value, PCRE2_CASELESS, error);
}

static size_t count_of(const struct regex_set *set)
{
    return set->regexes.len / sizeof(struct regex);
}

static const struct regex *regex_at(const struct regex_set *set, size_t index)
{
    return (const struct regex *)set->regexes.data + index;
}

static bool seal(void *self)
{
    struct regex_set *set = self;
    return regex_prefilter_seal(&set->prefilter);
}

static void free_set(void *self)
{
    struct regex_set *set = self;
    for (size_t i = 0; i < count_of(set); i++)
        pcre2_code_free(regex_at(set, i)->code);
    buf_free(&set->regexes);
    buf_free(&set->written);
    buf_free(&set->suffixes.list);
    regex_prefilter_free(&set->prefilter);
}

static size_t next_position(const void *self)
{
    return ((const struct regex_set *)self)->written.len;
}

const struct set_type regex_set_type = {sizeof(struct regex_set), add, seal, free_set,
                                        next_position};
const struct set_type regex_set_type_nocase = {sizeof(struct regex_set), add_nocase, seal, free_set,
                                               next_position};

static pthread_key_t scratch_key;

static void free_scratch(void *self)
{
    struct scratch *scratch = self;
    pcre2_match_data_free(scratch->match);
    pcre2_match_context_free(scratch->context);
    pcre2_jit_stack_free(scratch->stack);
    buf_free(&scratch->candidates);
    buf_free(&scratch->encoded);
    buf_free(&scratch->decoded);
    mem_free(scratch);
}

__attribute__((constructor)) static void create_scratch_key(void)
{
    int failure = pthread_key_create(&scratch_key, free_scratch);
    ASSERT(!failure);
}

static struct scratch *get_scratch(void)
{
    struct scratch *scratch = pthread_getspecific(scratch_key);
    if (scratch)
        return scratch;
    scratch = mem_zalloc(sizeof *scratch);
    if (!scratch)
        return NULL;
    scratch->match = pcre2_match_data_create(1, NULL);
    scratch->context = pcre2_match_context_create(NULL);
    scratch->stack = pcre2_jit_stack_create(KB(32), REGEX_MAX_STACK, NULL);
    if (!scratch->match || !scratch->context || pthread_setspecific(scratch_key, scratch) != 0) {
        free_scratch(scratch);
        return NULL;
    }
    pcre2_jit_stack_assign(scratch->context, NULL, scratch->stack);
    pcre2_set_heap_limit(scratch->context, REGEX_MAX_STACK / KB(1));
    return scratch;
}

struct stopwatch {
    usec_t began, cpu_began;
    bool expired;
};

/* Goes by CPU time, so that a busy machine fails nothing. That clock costs a system call, and is
 * read only once a search has proved slow. */
static bool is_out_of_time(struct stopwatch *watch)
{
    usec_t now = clock_monotonic();
    if (!watch->began)
        watch->began = now;
    if (now - watch->began < MILLISECONDS(1))
        return false;
    struct timespec spent;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &spent);
    usec_t cpu = SECONDS(spent.tv_sec) + spent.tv_nsec / 1000;
    if (!watch->cpu_began)
        watch->cpu_began = cpu;
    watch->expired = cpu - watch->cpu_began > REGEX_MAX_CPU_TIME;
    return watch->expired;
}

static enum acl_answer search_one(const struct regex *regex, struct str text,
                                  struct scratch *scratch, struct stopwatch *watch)
{
    for (size_t start = 0;; start += WINDOW) {
        bool is_last = regex->anchored || text.len - start <= WINDOW;
        pcre2_set_offset_limit(scratch->context, is_last ? PCRE2_UNSET : start + WINDOW);
        int result = (regex->has_jit ? pcre2_jit_match : pcre2_match)(
            regex->code, (PCRE2_SPTR)(text.len ? text.data : ""), text.len, start, 0,
            scratch->match, scratch->context);
        if (result != PCRE2_ERROR_NOMATCH)
            return result >= 0 ? ACL_YES : ACL_FAILED;
        if (is_last)
            return ACL_NO;
        if (is_out_of_time(watch))
            return ACL_FAILED;
    }
}

/* NULL if every expression is to be tried. */
static const uint64_t *find_candidates(const struct regex_set *set, struct str text,
                                       struct scratch *scratch)
{
    if (!regex_prefilter_helps(&set->prefilter))
        return NULL;
    scratch->candidates.failed = false;
    void *bits = buf_reserve(&scratch->candidates,
                             regex_prefilter_words(&set->prefilter) * sizeof(uint64_t));
    if (bits)
        regex_prefilter_find(&set->prefilter, text, bits);
    return bits;
}

/* The first from `index` on, or `count` if there is none. */
static size_t next_candidate(const uint64_t *bits, size_t index, size_t count)
{
    if (!bits)
        return index;
    for (; index < count; index = (index / 64 + 1) * 64)
        if (bits[index / 64] >> index % 64)
            return index + (size_t)__builtin_ctzll(bits[index / 64] >> index % 64);
    return count;
}

/* ACL_YES sets `*position`. */
static enum acl_answer search(const struct regex_set *set, struct str text, size_t *position)
{
    if (suffixes_match(&set->suffixes, text, position))
        return ACL_YES;
    if (!count_of(set))
        return ACL_NO;
    struct scratch *scratch = get_scratch();
    if (!scratch)
        return ACL_FAILED;
    /* One step may scan the whole text, so a long text gets fewer. */
    bool is_long = text.len >= REGEX_MAX_SCANNED / REGEX_MAX_STEPS;
    size_t steps = is_long ? REGEX_MAX_SCANNED / (text.len + 1) : REGEX_MAX_STEPS;
    pcre2_set_match_limit(scratch->context, (uint32_t)steps);
    struct stopwatch watch = {0};
    enum acl_answer best = ACL_NO;
    const uint64_t *candidates = find_candidates(set, text, scratch);
    for (size_t i = 0, tries = 0; best != ACL_YES && !watch.expired; i++) {
        if ((i = next_candidate(candidates, i, count_of(set))) == count_of(set))
            break;
        if (++tries % TRIES_A_LOOK == 0 && is_out_of_time(&watch))
            return ACL_FAILED;
        enum acl_answer answer = search_one(regex_at(set, i), text, scratch, &watch);
        best = MAX(best, answer);
        *position = regex_at(set, i)->position;
    }
    return best;
}

enum acl_answer regex_set_search(const struct regex_set *set, struct str text)
{
    return search(set, text, &(size_t){0});
}

static bool keep_decoded(struct scratch *scratch, struct str text)
{
    if (str_equal(text, buf_str(&scratch->encoded)))
        return true;
    scratch->encoded.len = scratch->decoded.len = 0;
    scratch->encoded.failed = scratch->decoded.failed = false;
    percent_decode(&scratch->decoded, text, PERCENT_SQUID_NO_NUL);
    if (!scratch->decoded.failed)
        buf_add(&scratch->encoded, text);
    return !scratch->decoded.failed;
}

static enum acl_answer search_decoded(const struct regex_set *set, struct str text,
                                      size_t *position)
{
    if (!str_find(text, '%'))
        return search(set, text, position);
    struct scratch *scratch = get_scratch();
    return scratch && keep_decoded(scratch, text)
               ? search(set, buf_str(&scratch->decoded), position)
               : ACL_FAILED;
}

enum acl_answer regex_set_search_decoded(const struct regex_set *set, struct str text)
{
    return search_decoded(set, text, &(size_t){0});
}

bool regex_set_find(const struct regex_set *set, struct str text, bool decodes,
                    struct set_match *match)
{
    if ((decodes ? search_decoded : search)(set, text, &match->position) != ACL_YES)
        return false;
    const char *written = set->written.data + match->position;
    size_t len;
    memcpy(&len, written, sizeof len);
    buf_add_bytes(&match->value, written + sizeof len, len);
    return true;
}
