#include "admin/last_reload.h"

#include <pthread.h>

static struct last_reload last;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void last_reload_note(const struct error *error)
{
    pthread_mutex_lock(&lock);
    last = (struct last_reload){.time = clock_wall(), .has_failed = error != NULL};
    if (error)
        last.error = *error;
    pthread_mutex_unlock(&lock);
}

void last_reload_read(struct last_reload *reload)
{
    pthread_mutex_lock(&lock);
    *reload = last;
    pthread_mutex_unlock(&lock);
}
