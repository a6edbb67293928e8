/* Properties of whole messages, on seeded mutations of a few good ones. */
#include "base/mem.h"
#include "http/body.h"
#include "http/conditional.h"
#include "http/storable.h"
#include "http/vary.h"
#include "http/write.h"
#include "unit/http/fixture.h"

enum {
    ROUNDS = 4000
};

static const char *const samples[] = {
    "\r\nGET http://a/b HTTP/1.1\r\nHost: a\r\nConnection: x\r\nX: 1\r\nY: 2\r\n\r\nGET",
    "PUT /b HTTP/1.0\nContent-Length: 5\nY:\n\nhelloGET",
    "POST /b HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2;e\r\nhi\r\n0\r\nT: "
    "1\r\n\r\nGET",
    "HTTP/1.1 200 OK\r\nA : 1\r\n 2\r\nContent-Length: 5\r\n\r\nhelloHTTP",
    "HTTP/1.1 200\r\nTransfer-Encoding: chunked\r\nContent-Length: 1\r\n\r\n2 "
    "\r\nhi\r\n0\r\n\r\nHTTP",
};

static struct str mutate(const char *sample, uint64_t *seed)
{
    static const char bytes[] = "\r\n\r\n \t:;,\"0a\x7f\xff"; /* and its NUL */
    struct str text = {sample, strlen(sample)};
    for (size_t edits = random_below(seed, 3); edits; edits--) {
        struct buf *edited = new_buf();
        size_t at = random_below(seed, text.len);
        buf_add(edited, str_take(text, at));
        if (random_below(seed, 4))
            buf_add_char(edited, bytes[random_below(seed, sizeof bytes)]);
        buf_add(edited, str_skip(text, at + random_below(seed, 2)));
        text = buf_str(edited);
        ASSERT(text.data);
    }
    return text;
}

struct relayed {
    struct str output; /* what a proxy would send on */
    const char *error; /* or NULL if the message was whole */
    size_t taken;
};

static void relay_body(struct relayed *result, struct buf *out, const struct http_framing *framing,
                       struct str input, size_t cut)
{
    struct http_body body;
    http_body_init(&body, framing, &scratch);
    struct buf *content = new_buf();
    struct str pieces[] = {str_take(input, cut), str_skip(input, cut)}, data;
    TABLE_EACH(piece, pieces)
        while (http_body_next(&body, piece, &data) == HTTP_BODY_DATA)
            buf_add(content, data);
    result->taken += input.len - pieces[0].len - pieces[1].len;
    if (!http_body_may_end(&body))
        result->error = body.error ? body.error : "short body";

    if (framing->kind == HTTP_CHUNKED) {
        buf_add(out, STR("Transfer-Encoding: chunked\r\n\r\n"));
        http_write_chunk(out, buf_str(content));
        http_write_last_chunk(out, buf_str(&body.trailers));
        return;
    }
    if (framing->has_length)
        http_write_number(out, HTTP_CONTENT_LENGTH, framing->length);
    buf_add(out, STR("\r\n"));
    buf_add(out, buf_str(content));
}

/* Reads one message that arrives as its first `cut` bytes and then the rest. */
static struct relayed relay(bool is_request, struct str input, size_t cut)
{
    struct http_scanner scanner = {0};
    struct http_head head;
    struct http_framing framing;
    struct http_fault fault = {0, "short head"};
    enum http_progress progress = HTTP_INCOMPLETE;
    for (int read = 0; read < 2 && progress == HTTP_INCOMPLETE; read++)
        progress = (is_request ? http_parse_request : http_parse_response)(
            &scanner, read ? input : str_take(input, cut), &scratch, &head, &fault);
    if (progress != HTTP_COMPLETE ||
        !(is_request ? http_request_framing(&head, &framing, &fault)
                     : http_response_framing(&head, HTTP_GET, &framing, &fault)))
        return (struct relayed){.error = fault.reason};

    struct buf *out = new_buf();
    if (is_request) {
        http_write_request_line(out, head.method_name, head.target);
        http_write_field(out, HTTP_HOST, STR("a"));
    } else {
        http_write_status_line(out, head.status, head.reason);
    }
    http_write_end_to_end(out, &head, HTTP_BIT(HTTP_HOST));
    struct relayed result = {.taken = head.size};
    relay_body(&result, out, &framing, str_skip(input, head.size), cut - MIN(cut, head.size));
    result.output = buf_str(out);
    return result;
}

TEST(cutting_the_input_at_any_byte_changes_nothing)
{
    uint64_t seed = 1;
    for (size_t round = 0; round < ROUNDS; round++, arena_clear(&scratch)) {
        const char *sample = samples[round % COUNT_OF(samples)];
        struct str input = mutate(sample, &seed);
        struct relayed whole = relay(sample[0] != 'H', input, input.len);
        for (size_t cut = 0; cut < input.len; cut++) {
            struct relayed part = relay(sample[0] != 'H', input, cut);
            if (!str_equal(str_from(part.error), str_from(whole.error)) ||
                part.taken != whole.taken || !str_equal(part.output, whole.output))
                ck_abort_msg("cut at %zu: %.*s", cut, STR_ARG(input));
        }
    }
}

TEST(what_is_sent_on_is_exactly_one_message_and_the_same_one)
{
    uint64_t seed = 2;
    size_t accepted = 0;
    for (size_t round = 0; round < ROUNDS * 10; round++, arena_clear(&scratch)) {
        const char *sample = samples[round % COUNT_OF(samples)];
        struct str input = mutate(sample, &seed);
        struct relayed first = relay(sample[0] != 'H', input, 0);
        if (first.error)
            continue;
        accepted++;
        struct relayed second = relay(sample[0] != 'H', first.output, 0);
        if (second.error || second.taken != first.output.len ||
            !str_equal(second.output, first.output))
            ck_abort_msg("%.*s", STR_ARG(input));
    }
    ck_assert(accepted > ROUNDS * 4 && accepted < ROUNDS * 9);
}

TEST(a_hit_needs_no_heap)
{
    struct str stored = stored_with("ETag: \"a\""), variant = STR("accept-encoding:gzip\n");
    struct http_freshness freshness = freshness_with("Cache-Control: max-age=60");
    struct str input =
        STR("GET HTTP://A/b HTTP/1.1\r\nAccept-Encoding: gzip\r\nIf-None-Match: \"a\"\r\n\r\n");
    char space[512];
    struct arena arena;
    arena_init(&arena, space, sizeof space);
    struct http_scanner scanner = {0};
    struct http_head head;
    struct http_url url;
    struct http_fault fault;

    mem_fail_nth(1);
    ck_assert(http_parse_request(&scanner, input, &arena, &head, &fault) == HTTP_COMPLETE);
    ck_assert(http_request_url(&head, STR("http"), &arena, &url, &fault));
    ck_assert(http_may_look_up(&head) && http_variant_matches(variant, &head));
    struct http_cache_control directives = http_request_directives(&head);
    ck_assert(http_judge(&freshness, &directives, NULL, NOW).reuse == HTTP_REUSE_FRESH);
    ck_assert(http_is_not_modified(&head, 200, stored, &freshness));
    ck_assert_msg(mem_fail_nth(0), "something was allocated");
    arena_clear(&arena);
}
