/* Which dumps are on which tape. While it is open, no other amsxc uses the tapes. */
#ifndef SXC_AMANDA_CATALOGUE_H
#define SXC_AMANDA_CATALOGUE_H

#include <limits.h>

#include "amanda/settings.h"

/* All zeros to begin with. docs/amanda.md gives the lines. */
typedef struct SxcCatalogue {
    int folder; /* plus one */
    char path[PATH_MAX];
    SXC_VECTOR(char *) lines;
} SxcCatalogue;

/* Each bool is false with the error set. Opening waits for its turn; close it even if that fails.
 */
bool sxcOpenCatalogue(SxcCatalogue *catalogue, const char *state, SxcError *error);
void sxcCloseCatalogue(SxcCatalogue *catalogue);

bool sxcCatalogueSays(const SxcCatalogue *catalogue, const char *word, const char *tape);

/* Durably. The rest may be NULL. */
bool sxcAddToCatalogue(SxcCatalogue *catalogue, const char *word, const char *tape,
                       const char *rest, SxcError *error);

/* Whether reclaiming would forget some of the configuration's dumps, and the listing has none. */
bool sxcWouldForgetAll(const SxcCatalogue *catalogue, const char *config, const SxcNames *kept,
                       const char *before);

/*
 * Forgets the configuration's dumps from before the timestamp that are not among those kept, and
 * erases each of our own tapes that has none left.
 */
bool sxcReclaim(SxcCatalogue *catalogue, const SxcAmandaSettings *settings, const char *config,
                const SxcNames *kept, const char *before, void (*onErased)(const char *tape),
                SxcError *error);

#endif
