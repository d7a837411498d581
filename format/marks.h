/* Recognises sxc's own media, so that one command does not overwrite what another wrote. */
#ifndef SXC_FORMAT_MARKS_H
#define SXC_FORMAT_MARKS_H

#include <stddef.h>
#include <stdint.h>

#define SXC_STORE_DISK_MAGIC "SXCDISK\n"
#define SXC_STORE_TAPE_MAGIC "sxc-store-tape "

/* Whether the file starts with a whole record of a tape image. */
bool sxcIsTapeImage(int fd);

/* The same for a file's first bytes. */
bool sxcStartsAsTapeImage(const uint8_t *bytes, size_t length);

/* What the file starts like, for a message: "a tape image", "a store's disk", or NULL. */
const char *sxcRecogniseMedium(int fd);

/* Whether a tape whose first record starts with these bytes belongs to a store. */
bool sxcIsStoreTapeLabel(const uint8_t *record, size_t length);

#endif
