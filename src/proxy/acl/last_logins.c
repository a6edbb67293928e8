#include "proxy/acl/last_logins.h"

#include "base/hash.h"
#include "base/lru.h"

#include <pthread.h>

struct login {
    struct lru_entry entry; /* by the user and the pairs, but hashed by the user alone */
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct lru logins;
static size_t total_size;

static size_t size_of(const struct login *login)
{
    return sizeof *login + login->entry.key[0].len + login->entry.key[1].len;
}

static void forget(void *login)
{
    total_size -= size_of(login);
}

__attribute__((constructor)) static void init_logins(void)
{
    lru_init(&logins, forget);
}

static struct login *find(struct str user, uint64_t hash)
{
    LRU_EACH_WITH(login, &logins, hash, struct login)
        if (str_equal(login->entry.key[0], user))
            return login;
    return NULL;
}

void last_logins_note(struct str user, struct str pairs)
{
    struct lru_key key = {hash_keyed(user), {user, pairs}};
    pthread_mutex_lock(&lock);
    struct login *login = find(user, key.hash);
    if (login && str_equal(login->entry.key[1], pairs)) {
        lru_touch(&logins, login);
    } else {
        if (login)
            lru_remove(&logins, login);
        if ((login = lru_add(&logins, key, sizeof *login)))
            total_size += size_of(login);
        while (total_size > LAST_LOGINS_MAX_SIZE)
            lru_remove(&logins, lru_oldest(&logins));
    }
    pthread_mutex_unlock(&lock);
}

bool last_logins_find(struct str user, struct arena *arena, struct str *pairs)
{
    pthread_mutex_lock(&lock);
    const struct login *login = find(user, hash_keyed(user));
    struct str found = login ? login->entry.key[1] : STR("");
    bool ok = login && arena_keep(arena, &found);
    pthread_mutex_unlock(&lock);
    if (ok)
        *pairs = found;
    return ok;
}
