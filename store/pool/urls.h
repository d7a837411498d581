/* The URLs of a store's devices. A path in its folder is kept relative, so the folder can move. */
#ifndef SXC_STORE_POOL_URLS_H
#define SXC_STORE_POOL_URLS_H

#include "base/url.h"
#include "store/catalogue/work.h"

/* The URL to open, which the caller frees. NULL on failure. */
char *sxcResolveUrl(SxcWork *work, const char *stored);

/* Whether a user who gives this URL means that stored one. */
bool sxcIsSameUrl(SxcWork *work, const char *stored, const char *given);

/* Whether it is the path of a file, and not of a device. */
bool sxcIsImageUrl(const char *url);

#endif
