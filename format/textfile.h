/* Reads a text file as UTF-8, however an editor saved it. */
#ifndef SXC_FORMAT_TEXTFILE_H
#define SXC_FORMAT_TEXTFILE_H

#include "base/error.h"

/* Takes the next piece of the text. On failure it sets the error that sxcReadXmlText was given. */
typedef bool (*SxcTextHandler)(void *context, const char *text, size_t length);

/*
 * Hands over the file piece by piece, with its XML declaration blanked out and its lines intact.
 * The encoding is what a byte-order mark or UTF-16's zero bytes show; else what is declared, unless
 * that is Unicode or ASCII; else UTF-8 if the first byte above 127 reads as that; else
 * Windows-1252, which covers Latin-1.
 */
bool sxcReadXmlText(int fd, SxcTextHandler handler, void *context, SxcError *error);

#endif
