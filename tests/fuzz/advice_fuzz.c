/* Two URLs that clients have fetched. Whatever they hold, the YAML that is advised can be read. */
#include "admin/advice/remedy.h"
#include "config/config.h"
#include "fuzz/fuzz.h"

static struct stored_copy find_nothing(const struct situation *self UNUSED, struct str key UNUSED)
{
    return (struct stored_copy){0};
}

/* Reading the presets takes too long to do for each input. */
static struct diagnosis fresh_diagnosis(const struct evidence *evidence, struct arena *arena)
{
    static struct arena lasting;
    static struct situation situation = {.find_copy = find_nothing};
    static const struct diagnosis *model;
    if (!model) {
        struct error error;
        situation.config = config_parse(STR(""), NULL, &error);
        REQUIRE(situation.config && (model = diagnosis_new(&situation, NULL, &lasting)));
    }
    struct diagnosis diagnosis = *model;
    diagnosis.evidence = evidence;
    diagnosis.arena = arena;
    diagnosis.cpu_deadline = INT64_MAX;
    return diagnosis;
}

static void check_yaml(struct str yaml)
{
    struct error error;
    struct config *config = config_parse(yaml, NULL, &error);
    REQUIRE(config);
    config_release(config);
    for (size_t i = 0; i < yaml.len; i++)
        REQUIRE(yaml.data[i] == '\n' || (yaml.data[i] >= ' ' && yaml.data[i] <= '~'));
}

static void run(struct str input)
{
    struct str kind = str_cut(&input, '\n'), urls[] = {str_cut(&input, '\n'), input};
    struct history_request requests[4];
    for (size_t i = 0; i < COUNT_OF(requests); i++)
        requests[i] = (struct history_request){
            .finished = SECONDS(i),
            .outcome = OUTCOME_MISS,
            .status = 200,
            .result = str_find(kind, 'r') ? STR("TCP_CLIENT_REFRESH_MISS") : STR("TCP_MISS"),
            .client = i < 2 ? STR("10.0.0.1") : STR("10.0.0.2"),
            .method = STR("GET"),
            .url = urls[i % 2],
            .not_stored = str_find(kind, 'n') ? STR("the response has no lifetime and no validator")
                                              : STR("")};
    struct evidence evidence = {{{.misses = {requests, COUNT_OF(requests), 0}}}, 1};
    struct arena arena = {0};
    struct diagnosis diagnosis = fresh_diagnosis(&evidence, &arena);
    struct cases cases = {0};
    REQUIRE(evidence_link(&evidence, &arena));
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        const struct sighting *miss = &evidence.sites[0].sightings[i];
        cases_add(&cases, &diagnosis,
                  (struct exhibit){diagnose_miss(&diagnosis, miss), miss, 0, 1, 1});
    }
    for (size_t i = 0; i < cases.count; i++) {
        struct remedy remedy = remedy_for(cases.items[i], &diagnosis);
        if (remedy.yaml.len)
            check_yaml(buf_str(&remedy.yaml));
    }
    arena_clear(&arena);
}

static void add_seeds(void)
{
    SEED("n\nhttp://a.example/it's/x-1.2.3.zip\nhttp://a.example/(b)/x.zip");
    SEED("r\nhttp://[2001:db8::1]:81/a/b\nhttps://a.example/c.d$");
    SEED("\nhttp://a.example/a/x.zip?sig=1&se=2\nhttp://a.example/a/x.zip?sig=3");
    SEED("\nhttp://deb.debian.org/debian/pool/a_1_all.deb\nhttp://b.example/d/pool/a_1_all.deb");
}

FUZZ_TARGET(advice, run, .add_seeds = add_seeds, .rounds = 500,
            .words = "/|.zip|1.2.3|?|sig=|&|'|%2b|*.|#|\\|/pool/",
            .covers = "admin/advice/file_names.c admin/advice/quoting.c")
