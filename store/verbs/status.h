/* How full a store is. */
#ifndef SXC_STORE_VERBS_STATUS_H
#define SXC_STORE_VERBS_STATUS_H

#include "store/catalogue/work.h"

/* Tells onDisk of one disk, or for 0 of all. It opens each, to see whether that can be done. */
void sxcShowDisks(SxcWork *work, uint64_t only);

/* The same for onTape, but from the catalogue alone: a drive may be at work. */
void sxcShowTapes(SxcWork *work, uint64_t only);

#endif
