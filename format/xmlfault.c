#include "format/xmlfault.h"

#include <libxml/parserInternals.h>
#include <string.h>

#include "base/arithmetic.h"

static const char strayAmpersand[] = "an & starts no known entity; write &amp; for the sign itself";
static const char unclosedTag[] = "a tag is not closed by > or />, or holds a stray character";

/* libxml2's own messages for these name its functions, and differ between its releases. */
static const struct {
    xmlParserErrors code;
    const char *cause;
} causes[] = {
    {XML_ERR_ENTITYREF_SEMICOL_MISSING, strayAmpersand},
    {XML_ERR_UNDECLARED_ENTITY, strayAmpersand},
    {XML_WAR_UNDECLARED_ENTITY, strayAmpersand},
    {XML_ERR_INVALID_CHARREF, strayAmpersand},
    {XML_ERR_INVALID_DEC_CHARREF, strayAmpersand},
    {XML_ERR_INVALID_HEX_CHARREF, strayAmpersand},
    {XML_ERR_ATTRIBUTE_NOT_STARTED, "an attribute's value needs straight quotes round it"},
    {XML_ERR_ATTRIBUTE_NOT_FINISHED, "an attribute's value lacks its closing quote"},
    {XML_ERR_ATTRIBUTE_WITHOUT_VALUE, "an attribute needs = and a value in quotes"},
    {XML_ERR_LT_IN_ATTRIBUTE, "an attribute's value lacks its closing quote, or holds a < "
                              "that must be written &lt;"},
    {XML_ERR_SPACE_REQUIRED, "a space is missing after a value, or a quote is misplaced"},
    {XML_ERR_GT_REQUIRED, unclosedTag},
    {XML_ERR_HYPHEN_IN_COMMENT, "a comment may not hold --"},
    {XML_ERR_COMMENT_NOT_FINISHED, "a comment is not closed by -->"},
    {XML_ERR_RESERVED_XML_NAME, "<?xml ...?> may stand only at the start"},
    {XML_ERR_NAME_TOO_LONG, "a name is too long"},
    {XML_ERR_INVALID_ENCODING, "it mixes UTF-8 with another encoding; save the file as UTF-8"},
    {XML_ERR_INVALID_CHAR, "it holds a control character, or mixes UTF-8 with another encoding"},
};

static const char *causeOfEnd(const xmlError *fault, SxcXmlProgress progress)
{
    if (!progress.sawRoot && fault->code == XML_ERR_DOCUMENT_EMPTY && progress.sinceElement > 0)
        return "the file does not start with an element";
    if (!progress.sawRoot)
        return "the file holds no element";
    if (progress.openElements > 0)
        return "the file ends before its elements are closed";
    return "something follows the end of the outermost element";
}

/* NULL if libxml2's message is to serve. */
static const char *findCause(const xmlError *fault, const char *message, SxcXmlProgress progress)
{
    switch (fault->code) {
    case XML_ERR_DOCUMENT_EMPTY:
    case XML_ERR_DOCUMENT_END:
    case XML_ERR_TAG_NOT_FINISHED:
        return causeOfEnd(fault, progress);
    case XML_ERR_NAME_REQUIRED:
        return strstr(message, "Entity") ? strayAmpersand : unclosedTag;
    case XML_ERR_INTERNAL_ERROR:
        return "a < starts no element or comment";
    default:
        break;
    }
    for (size_t i = 0; i < SXC_COUNT(causes); i++) {
        if ((int)causes[i].code == fault->code)
            return causes[i].cause;
    }
    return NULL;
}

/* The code for libxml2's limit varies with its release, and with where the text was cut. */
static bool isPastLimit(const char *message, SxcXmlProgress progress)
{
    bool isNearLimit = progress.sinceElement + SXC_MIB > XML_MAX_TEXT_LENGTH;
    bool namesLimit = strstr(message, "Huge") || strstr(message, "HUGE") ||
                      strstr(message, "too long") || strstr(message, "too big");
    return isNearLimit && namesLimit;
}

void sxcExplainXmlFault(const xmlError *fault, SxcXmlProgress progress, SxcError *error)
{
    const char *message = fault->message ? fault->message : "unknown error";
    if (isPastLimit(message, progress)) {
        sxcSetError(error, sxcErrorInvalid, "a tag or comment is longer than the limit of 10 MB");
        return;
    }
    if (fault->code == XML_ERR_NO_MEMORY) {
        (void)SXC_NO_MEMORY(error);
        return;
    }
    const char *cause = findCause(fault, message, progress);
    if (cause) {
        sxcSetError(error, sxcErrorInvalid, "malformed XML: %s", cause);
        return;
    }
    /* After a colon, some messages quote the file. */
    size_t length = strcspn(message, fault->code == XML_ERR_TAG_NAME_MISMATCH ? "\n" : "\n:");
    sxcSetError(error, sxcErrorInvalid, "malformed XML: %.*s", (int)length, message);
}
