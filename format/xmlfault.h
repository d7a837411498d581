/* Puts libxml2's errors into the words of someone who has typed the file. */
#ifndef SXC_FORMAT_XMLFAULT_H
#define SXC_FORMAT_XMLFAULT_H

#include <libxml/xmlerror.h>

#include "base/error.h"

/* How far the parser had come. */
typedef struct SxcXmlProgress {
    bool sawRoot;
    unsigned openElements;
    size_t sinceElement; /* bytes, to within one piece of the text */
} SxcXmlProgress;

/* Sets the error's cause. It quotes no value of the file, where a secret may stand. */
void sxcExplainXmlFault(const xmlError *fault, SxcXmlProgress progress, SxcError *error);

#endif
