#include "base/digest.h"

#include <xxhash.h>

static void destroy(void *state)
{
    XXH3_freeState(state);
}

struct digest *digest_new(struct arena *arena)
{
    XXH3_state_t *state = XXH3_createState();
    if (!state || !arena_defer(arena, destroy, state))
        return NULL;
    XXH3_128bits_reset(state);
    return (struct digest *)state;
}

void digest_add(struct digest *digest, struct str bytes)
{
    XXH3_128bits_update((XXH3_state_t *)digest, bytes.data, bytes.len);
}

bool digest_equal(const struct digest *a, const struct digest *b)
{
    return XXH128_isEqual(XXH3_128bits_digest((const XXH3_state_t *)a),
                          XXH3_128bits_digest((const XXH3_state_t *)b));
}
