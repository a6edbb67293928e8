/* What the disk tier's threads share. */
#pragma once

#include "base/clock.h"
#include "base/macros.h"

#include <pthread.h>

/* Starts a thread that takes no signals, so that a file size limit is an error and not a death.
 * A failure leaves its cause in errno. */
MUST_CHECK bool disk_thread_start(pthread_t *thread, const char *name, void *(*run)(void *),
                                  void *context);

/* Waits for a signal. False if the monotonic clock reached `deadline` first. */
bool disk_thread_wait(pthread_cond_t *signal, pthread_mutex_t *lock, usec_t deadline);
