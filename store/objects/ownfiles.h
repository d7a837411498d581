/*
 * The files that are the store itself. Writing one would destroy it, and even closing the
 * catalogue's would drop SQLite's locks.
 */
#ifndef SXC_STORE_OBJECTS_OWNFILES_H
#define SXC_STORE_OBJECTS_OWNFILES_H

#include <sys/stat.h>

#include "base/names.h"
#include "store/catalogue/work.h"

/* Free them with sxcNamesFree. */
SxcNames sxcFindOwnFiles(SxcWork *work);

bool sxcIsOwnFile(const SxcNames *own, const struct stat *status);

#endif
