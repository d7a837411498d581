/* Streams the elements of a job or site file. Nothing outside the file is ever loaded. */
#ifndef SXC_FORMAT_XML_H
#define SXC_FORMAT_XML_H

#include <sxc/device.h>

#include "base/error.h"
#include "base/names.h"

#define SXC_MAX_ATTRIBUTES 16

typedef struct SxcAttribute {
    const char *name;
    const char *value;
} SxcAttribute;

/* An element's start tag. What it points to lasts until the handler returns. */
typedef struct SxcElement {
    const char *file;
    const char *name;
    unsigned depth; /* 0 for the root */
    size_t line;    /* where its tag starts */
    size_t attributeCount;
    SxcAttribute attributes[SXC_MAX_ATTRIBUTES];
} SxcElement;

/* Takes the next element. If it fails, the reading ends with its error. */
typedef bool (*SxcElementHandler)(void *context, const SxcElement *element, SxcError *error);

/* Hands each element to the handler. "-" is standard input. An error starts with file and line. */
bool sxcReadXml(const char *path, SxcElementHandler handler, void *context, SxcError *error);

/* The attribute's value, or NULL if the element lacks it. */
const char *sxcAttribute(const SxcElement *element, const char *name);

/*
 * Checks that the element has just the attributes in names, which has spaces between them. One that
 * ends in '?' may be absent.
 */
bool sxcExpectAttributes(const SxcElement *element, const char *names, SxcError *error);

/* Checks the root element's name and attributes, and that any version is 1. */
bool sxcExpectRoot(const SxcElement *element, const char *name, const char *attributes,
                   SxcError *error);

/* Refuses the attribute's value, saying what is wrong with it. Always false. */
bool sxcBadValue(const SxcAttribute *attribute, const char *problem, SxcError *error);

/* A copy of the text that lasts as long as strings. NULL on failure. */
const char *sxcKeepText(SxcNames *strings, const char *text, SxcError *error);

/* Like sxcKeepText, for a path. A relative one starts at the folder of the element's file. */
const char *sxcKeepPath(SxcNames *strings, const SxcElement *element, const char *path,
                        SxcError *error);

/* Takes what sxcParseBoolean does. */
bool sxcReadBoolean(const SxcAttribute *attribute, bool *value, SxcError *error);

/* Whether the value is this word, with any spaces round it. */
bool sxcValueIs(const SxcAttribute *attribute, const char *word);

/* Reads a <disk>, <tape> or <mover>, which may have these other attributes too. */
bool sxcReadDeviceElement(const SxcElement *element, const char *others, SxcNames *strings,
                          SxcDeviceSpec *spec, SxcError *error);

#endif
