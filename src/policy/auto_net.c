#include "policy/auto_net.h"

#include <float.h>

/* The margin by which our misses may exceed a rival's. */
#define MARGIN 0.03

/* In turnovers. An old lead excuses no more than this, and an old debt is forgiven. */
#define MOST_LEAD 2.0
#define MOST_DEBT 1.25

/* Exposure is lost only if it is requested. It counts in full where LRU hits three fifths of the
 * cost, and down to half where it hits less. */
#define RISK_PER_YIELD 0.7
#define LEAST_RISK 0.5

/* What LRU's shadow does not already guard, and LFUDA holds, has gone unrequested for a turnover.
 * Counted in full, it would keep last term's files at the cost of this term's. */
#define LFUDA_RISK 0.25

/* Each turnover of downloads that nobody wanted again quarters what a trial is credited with, down
 * to a quarter of a hit. Reuse makes up for many times its bytes, and other misses for a little. */
#define TRIAL_DOUBT (2.0F * SCORE_UNIT)
#define LEAST_TRIAL_HITS (-2 * SCORE_UNIT)
#define MOST_FUTILITY 3.0F
#define WORTH_OF_REUSE 20.0F
#define WORTH_OF_OTHER_MISSES 0.25F

/* A download is one huge object, or a surge of new chunks. A new chunk adds its bytes to the surge,
 * up to a limit; a known one takes half as many away, and a smaller object a fixed amount. */
enum {
    HUGE_SIZE = 32 << 20,
    LEAST_CHUNK = 32 << 10,
    MOST_SURGE_EACH = 256 << 10,
    SMALL_OBJECT_EBB = 64 << 10,
    DOWNLOAD_SURGE = 1 << 20,
    UNSAMPLED_AVERAGED = 32,
};

static inline bool holds(const struct net *net, unsigned rival, const struct net_object *object)
{
    return !(object->marks & MARK_UNSHADOWED) &&
           shadow_holds(&net->rivals[rival].shadow, frequency_under(rival, object->frequency),
                        object->tick);
}

static double share_of_tier(const struct net *net, uint64_t size)
{
    uint64_t capacity = net->rivals[RIVAL_LRU].shadow.capacity;
    return size < capacity ? (double)(int64_t)size / (double)capacity : 1;
}

static int32_t surge_of(const struct net_object *object)
{
    int32_t bytes = (int32_t)MIN(object->size, MOST_SURGE_EACH);
    return bytes < LEAST_CHUNK ? -SMALL_OBJECT_EBB : object->references ? -bytes / 2 : bytes;
}

/* Returns whether the object is a new download. */
static bool detect_download(struct net *net, const struct net_object *object)
{
    int32_t step = surge_of(object);
    net->surge = MIN(MAX(net->surge + step, 0), 2 * DOWNLOAD_SURGE);
    return step > 0 && (net->surge >= DOWNLOAD_SURGE || object->size >= HUGE_SIZE);
}

void net_pass(struct net *net, const struct net_object *object, uint32_t count, uint32_t unsampled)
{
    float others = (float)count - 1, gain = others / (others + UNSAMPLED_AVERAGED);
    net->unsampled_surge += ((float)surge_of(object) - net->unsampled_surge) * gain;
    float surge = (float)net->surge + (float)unsampled * net->unsampled_surge;
    net->surge = (int32_t)MIN(MAX(surge, 0), 2 * DOWNLOAD_SURGE);
}

/* A trial starts with a new download, or a retry of one, and lasts while LRU would hit. */
static void update_trial(struct net *net, struct net_object *object, bool lru_hits)
{
    bool is_download = detect_download(net, object);
    bool is_reuse = object->marks == MARK_ON_TRIAL && object->references == 1;
    bool is_retry = object->marks == (MARK_ON_TRIAL | MARK_UNSHADOWED);
    if (is_reuse || !lru_hits) {
        float weight = is_download ? 1 : is_reuse ? -WORTH_OF_REUSE : -WORTH_OF_OTHER_MISSES;
        float futility = net->futility + weight * (float)share_of_tier(net, object->room);
        net->futility = MIN(MAX(futility, 0), MOST_FUTILITY);
    }
    if (!lru_hits)
        object->marks = is_download || is_retry ? MARK_ON_TRIAL : 0;
}

/* Plays a reference on a rival, and returns the object's frequency there. */
static inline unsigned play(struct net *net, unsigned index, const struct net_object *object,
                            uint64_t now, bool rival_hits, bool is_hit)
{
    struct rival *rival = &net->rivals[index];
    double exposure = is_hit ? 0 : object->cost;
    if (!rival_hits) {
        double gain = object->cost * (MARGIN + is_hit);
        rival->lead = MIN(rival->lead + gain, MOST_LEAD * net->turnover);
        shadow_miss(&rival->shadow, now, object->room, exposure);
        return 1;
    }
    if (!is_hit)
        rival->lead = MAX(rival->lead - object->cost, -MOST_DEBT * net->turnover);
    unsigned frequency = frequency_under(index, MIN(object->frequency + 1, SHADOW_RANKS - 1));
    shadow_hit(&rival->shadow, frequency_under(index, object->frequency), object->tick, frequency,
               now, object->room, exposure);
    return frequency;
}

/* The lead that would be left over a rival, if so much more were exposed and all of it lost. */
static double spare_lead(const struct net *net, unsigned rival, double more)
{
    double risk = RISK_PER_YIELD * net->yield / (net->turnover + FLT_MIN);
    risk = MIN(MAX(risk, LEAST_RISK), 1) * (rival == RIVAL_LFUDA ? LFUDA_RISK : 1);
    return net->rivals[rival].lead - risk * (net->rivals[rival].shadow.exposure + more);
}

/* Follows each rival whose exposure the lead does not cover. True if that is more than before. */
static bool follow_more(struct net *net, double lru_exposure, double lfuda_exposure)
{
    double lru = spare_lead(net, RIVAL_LRU, lru_exposure);
    double lfuda = spare_lead(net, RIVAL_LFUDA, lfuda_exposure);
    unsigned count = (lru < 0) + (lfuda < 0);
    if (count <= net->followed)
        return false;
    net->followed = count;
    net->closest = lfuda < lru ? RIVAL_LFUDA : RIVAL_LRU;
    return true;
}

void net_refer(struct net *net, struct net_object *object, uint64_t now, bool is_hit,
               uint64_t capacity)
{
    /* Only at a miss: at other times a tier may have lowered it to make room for an arrival. */
    for (unsigned rival = 0; !is_hit && rival < RIVALS; rival++)
        net->rivals[rival].shadow.capacity = capacity;
    bool lru_hits = object->references && holds(net, RIVAL_LRU, object);
    bool lfuda_hits = object->references && holds(net, RIVAL_LFUDA, object);
    update_trial(net, object, lru_hits);
    if (lru_hits) {
        net->yield += object->cost;
    } else {
        double kept = 1 - share_of_tier(net, object->room);
        net->turnover = net->turnover * kept + object->cost;
        net->yield = net->yield > FLT_MIN ? net->yield * kept : 0; /* subnormals are slow */
    }
    play(net, RIVAL_LRU, object, now, lru_hits, is_hit);
    object->frequency = play(net, RIVAL_LFUDA, object, now, lfuda_hits, is_hit);
    object->tick = now;
    if (is_hit)
        return;

    net->followed = 0;
    follow_more(net, 0, 0);
    uint64_t stay = now + 1 - shadow_horizon(&net->rivals[RIVAL_LRU].shadow, 1);
    net->lru_stay = (int32_t)MIN(stay, MAX_AGE / 2);
    int32_t doubt = (int32_t)(net->futility * TRIAL_DOUBT);
    net->trial_hits = MAX(FULL_TRIAL_HITS - doubt, LEAST_TRIAL_HITS);
}

void net_adjust(struct net *net, const struct net_object *object, int64_t bytes, double exposure)
{
    for (unsigned rival = 0; rival < RIVALS; rival++)
        if (holds(net, rival, object))
            shadow_adjust(&net->rivals[rival].shadow, frequency_under(rival, object->frequency),
                          object->tick, bytes, exposure);
}

unsigned net_marks_at_size(const struct net_object *object)
{
    bool is_download = object->references == 1 && object->size >= HUGE_SIZE;
    return object->marks | (is_download ? MARK_ON_TRIAL : 0);
}

bool net_vetoes(struct net *net, const struct net_object *victim)
{
    return follow_more(net, holds(net, RIVAL_LRU, victim) ? victim->cost : 0,
                       holds(net, RIVAL_LFUDA, victim) ? victim->cost : 0);
}

void net_rescale(struct net *net, double cost_held, uint64_t capacity)
{
    double factor = cost_held / (net->turnover + FLT_MIN);
    for (unsigned rival = 0; rival < RIVALS; rival++) {
        net->rivals[rival].lead *= factor;
        net->rivals[rival].shadow.capacity = capacity;
        shadow_scale_exposure(&net->rivals[rival].shadow, factor);
    }
    net->yield *= factor;
    net->turnover = cost_held;
}

void net_code(struct codec *codec, struct net *net, uint64_t now)
{
    struct rival *lru = &net->rivals[RIVAL_LRU];
    shadow_code(codec, &lru->shadow, now);
    double spare = MIN(spare_lead(net, RIVAL_LRU, 0), spare_lead(net, RIVAL_LFUDA, 0));
    double debt = MIN(MAX(-spare / (net->turnover + FLT_MIN), -MOST_LEAD), MOST_DEBT);
    debt = codec_real(codec, debt, -4, 1.25); /* the bounds of version 2 */
    double turnover = codec_real(codec, MIN(net->turnover, FLT_MAX / 2), 0, FLT_MAX / 2);
    codec_whole(codec, 0, 0, now); /* unused */
    if (!codec->out) {
        net->turnover = net->yield = turnover;
        lru->lead = -debt * turnover;
        net->rivals[RIVAL_LFUDA] = *lru;
    }
}
