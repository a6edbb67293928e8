/* Classes of traffic in both tiers. Main thread. */
#pragma once

#include "store/store.h"

/* As policy_set_weights, for every tier. */
void store_set_weights(struct store *store, const double weights[POLICY_MAX_CLASSES]);

/* What each class holds, in all tiers together. */
void store_class_bytes(struct store *store, uint64_t bytes[POLICY_MAX_CLASSES]);

/* A short text kept in the first cache directory. For a store that has a disk. */
void store_read_note(struct store *store, struct buf *out);
void store_write_note(struct store *store, struct str text);
