/* Where a folder's catalogue is: in its own file, or in the server that its pointer names. */
#ifndef SXC_STORE_CATALOGUE_LOCATION_H
#define SXC_STORE_CATALOGUE_LOCATION_H

#include "store/catalogue/work.h"
#include "store/db/connect.h"

/* A place is this, or a server's URL. */
#define SXC_OWN_FILE "sqlite"

bool sxcCheckPlace(SxcWork *work, const char *place);

/* False, and no failure, if the folder has no catalogue. */
bool sxcFindPlace(SxcWork *work, const SxcStore *store, char place[sxcSettingSize]);

/* The own file is made if need be. NULL on failure. */
SxcCatalogue *sxcOpenPlace(SxcWork *work, const SxcStore *store, const char *place);

/* Makes the store's folder name that place, durably. */
bool sxcPointTo(SxcWork *work, const SxcStore *store, const char *place);

/* In a transaction on a catalogue that other folders may use: no path stays relative to this one.
 */
void sxcAnchorPaths(SxcWork *work, SxcSql target);

/* Takes the store's catalogue, with all that it holds, to a place that has none. */
bool sxcMoveCatalogue(SxcWork *work, const char *place);

/* If the store's catalogue has been moved, it is replaced by the new one. */
bool sxcFollowMove(SxcWork *work, SxcStore *store);

#endif
