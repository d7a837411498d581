/* The table "settings". They lie in the catalogue, so that all who use it agree. */
#ifndef SXC_STORE_CATALOGUE_SETTINGS_H
#define SXC_STORE_CATALOGUE_SETTINGS_H

#include "store/catalogue/superblock.h"

enum {
    sxcGrain = 4096, /* space is given out in these, so that no two units share a block */
    sxcMostReplicas = 8,
    sxcMostRelocators = 8,
    sxcSettingSize = 1024
};

/* docs/store.md says what each means. Sizes are bytes, and times are seconds. */
typedef struct SxcStoreSettings {
    uint64_t extent;
    uint64_t replicas;
    uint64_t vnodes;
    uint64_t least;
    uint64_t greatest;
    uint64_t threshold;
    uint64_t dmin;
    uint64_t dmax;
    uint64_t stability;
    uint64_t rmax;
    uint64_t rate;
    uint64_t relocators;
    uint64_t poll;
    uint64_t patience;
    uint64_t cycle;
    uint64_t clockJump;
    uint64_t repack;
    uint64_t timeout;
    uint64_t lease;
    uint64_t grace;
    uint64_t imbalance;
    char mover[sxcSettingSize];
    char site[sxcSettingSize];
    char initiator[sxcSettingSize];

    uint8_t identity[sxcStoreIdentitySize];
    uint64_t unit;
    uint64_t incarnation; /* how often its catalogue has been rebuilt */
} SxcStoreSettings;

/* Changes are names and values in turn, and end with NULL. Each bool is false with the error set.
 */
bool sxcFirstSettings(SxcStoreSettings *settings, const char *const *changes, SxcError *error);
bool sxcChangeSettings(SxcStoreSettings *settings, const char *const *changes, SxcError *error);

/* Fails if they would change anything. */
bool sxcAgreeWithSettings(const SxcStoreSettings *settings, const char *const *changes,
                          SxcError *error);

void sxcFetchSettings(SxcSql sql, SxcStoreSettings *settings);
void sxcSaveSettings(SxcSql sql, const SxcStoreSettings *settings);

/*
 * In a transaction that may have changed a device's URL. While a shared store has one that is a
 * path, other hosts cannot fetch its settings.
 */
void sxcNoteHost(SxcSql sql);

/* Secrets are left out. */
void sxcShowSettings(const SxcStoreSettings *settings,
                     void (*show)(void *context, const char *name, const char *value),
                     void *context);

static inline const char *sxcTextOrNull(const char *text)
{
    return text && text[0] ? text : NULL;
}

#endif
