/* Knowing sxc's own media at sight, so that one part of it does not overwrite another's. */
#ifndef SXC_FORMAT_MARKS_H
#define SXC_FORMAT_MARKS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SXC_STORE_DISK_MAGIC "SXCDISK\n"
#define SXC_STORE_TAPE_MAGIC "sxc-store-tape "

/* "a tape image", "a store's disk", or NULL. */
const char *sxcRecogniseMedium(int fd);

/* By the start of a tape's first record. */
bool sxcIsStoreTapeLabel(const uint8_t *record, size_t length);

#endif
