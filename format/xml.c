/*
 * This uses libxml2's SAX2 push parser and not xmlTextReader, whose elements hold no line number
 * past 65,535 and which builds a node for every element and attribute.
 */
#include "format/xml.h"

#include <errno.h>
#include <fcntl.h>
#include <libxml/parser.h>
#include <libxml/parserInternals.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"
#include "base/number.h"
#include "base/url.h"
#include "format/textfile.h"

typedef struct Parser {
    xmlParserCtxtPtr xml;
    const char *file;
    SxcElementHandler handler;
    void *context;
    unsigned depth;
    bool sawRoot;
    SXC_VECTOR(char) values;
    size_t failedLine; /* 0 until something fails */
    SxcError *error;
} Parser;

static size_t currentLine(const Parser *parser)
{
    return parser->xml->input ? (size_t)parser->xml->input->line : 1;
}

/* The parser stands at the end of the tag, which is still in its buffer and holds no other '<'. */
static size_t lineOfTagStart(const Parser *parser)
{
    const xmlParserInput *input = parser->xml->input;
    size_t line = currentLine(parser);
    const xmlChar *start = memrchr(input->base, '<', (size_t)(input->cur - input->base));
    while (start && (start = memchr(start + 1, '\n', (size_t)(input->cur - start - 1))))
        line--;
    return line;
}

static void stopAt(Parser *parser, size_t line)
{
    parser->failedLine = sxcMax(line, 1);
    xmlStopParser(parser->xml);
}

/* Each attribute is five pointers: name, prefix, namespace, and its value's start and end. */
static bool collectAttributes(Parser *parser, size_t count, const xmlChar **fields,
                              SxcElement *element)
{
    size_t room = 0;
    for (size_t i = 0; i < count; i++)
        room += (size_t)(fields[5 * i + 4] - fields[5 * i + 3]) + 1;
    if (!SXC_RESERVE(&parser->values, room))
        return SXC_NO_MEMORY(parser->error);

    char *value = parser->values.items;
    element->attributeCount = 0;
    for (size_t i = 0; i < count; i++, fields += 5) {
        if (fields[2] &&
            xmlStrEqual(fields[2], BAD_CAST "http://www.w3.org/2001/XMLSchema-instance"))
            continue; /* it only tells an editor where the schema is */
        if (fields[1] || element->attributeCount == SXC_MAX_ATTRIBUTES)
            return SXC_FAIL(parser->error, sxcErrorInvalid,
                            "<%s> has an unknown attribute \"%s%s%s\"", element->name,
                            fields[1] ? (const char *)fields[1] : "", fields[1] ? ":" : "",
                            (const char *)fields[0]);
        size_t length = (size_t)(fields[4] - fields[3]);
        memcpy(value, fields[3], length);
        value[length] = '\0';
        element->attributes[element->attributeCount++] =
            (SxcAttribute){(const char *)fields[0], value};
        value += length + 1;
    }
    return true;
}

static void startElement(void *context, const xmlChar *name, const xmlChar *prefix,
                         const xmlChar *uri, int namespaceCount, const xmlChar **namespaces,
                         int attributeCount, int defaultedCount, const xmlChar **attributes)
{
    (void)uri, (void)namespaceCount, (void)namespaces, (void)defaultedCount;
    Parser *parser = context;
    if (parser->failedLine)
        return;
    SxcElement element;
    element.file = parser->file;
    element.name = (const char *)name;
    element.depth = parser->depth++;
    element.line = lineOfTagStart(parser);
    parser->sawRoot = true;
    if (prefix)
        sxcSetError(parser->error, sxcErrorInvalid, "unknown element <%s:%s>", (const char *)prefix,
                    element.name);
    if (prefix || !collectAttributes(parser, (size_t)attributeCount, attributes, &element) ||
        !parser->handler(parser->context, &element, parser->error))
        stopAt(parser, element.line);
}

static void endElement(void *context, const xmlChar *name, const xmlChar *prefix,
                       const xmlChar *uri)
{
    (void)name, (void)prefix, (void)uri;
    ((Parser *)context)->depth--;
}

static void refuseText(void *context, const xmlChar *text, int length)
{
    Parser *parser = context;
    int start = 0;
    while (start < length && IS_BLANK_CH(text[start]))
        start++;
    if (start == length || parser->failedLine)
        return;
    /* Only the first word: the text may be a URL with its secret. */
    int end = start;
    while (end < length && !strchr(" \t\r\n%:", text[end]))
        end++;
    size_t line = currentLine(parser);
    for (int i = end; i < length; i++)
        line -= text[i] == '\n' && line > 1;
    sxcSetError(parser->error, sxcErrorInvalid, "stray text \"%.*s\": values belong in attributes",
                end - start, (const char *)text + start);
    stopAt(parser, line);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): libxml2 sets the signature */
static void refuseEntity(void *context, const xmlChar *name, int type, const xmlChar *publicId,
                         const xmlChar *systemId, xmlChar *content)
{
    (void)type, (void)publicId, (void)systemId, (void)content;
    Parser *parser = context;
    sxcSetError(parser->error, sxcErrorInvalid,
                "the entity \"%s\" is refused: entities are never loaded or expanded",
                (const char *)name);
    stopAt(parser, currentLine(parser));
}

static void noteError(void *context, xmlErrorPtr problem)
{
    Parser *parser = context;
    if (parser->failedLine ||
        (problem->level == XML_ERR_WARNING && problem->code != XML_WAR_UNDECLARED_ENTITY))
        return;
    const char *message = problem->message ? problem->message : "unknown error";
    if (problem->code == XML_ERR_DOCUMENT_END && (parser->depth > 0 || !parser->sawRoot))
        message = parser->sawRoot ? "the file ends before its elements are closed"
                                  : "the file holds no element";
    /* After a colon, some messages quote the file, where a secret may stand. */
    size_t length = strcspn(message, problem->code == XML_ERR_TAG_NAME_MISMATCH ? "\n" : "\n:");
    sxcSetError(parser->error, sxcErrorInvalid, "malformed XML: %.*s", (int)length, message);
    parser->failedLine = sxcMax((size_t)problem->line, 1);
}

static bool push(Parser *parser, const char *text, size_t length, bool last)
{
    if (xmlParseChunk(parser->xml, text, (int)length, last) != XML_ERR_OK && !parser->failedLine) {
        sxcSetError(parser->error, sxcErrorInvalid, "malformed XML");
        parser->failedLine = currentLine(parser);
    }
    return !parser->failedLine;
}

static bool pushText(void *context, const char *text, size_t length)
{
    return push(context, text, length, false);
}

static bool parse(Parser *parser, int fd)
{
    static pthread_once_t initialised = PTHREAD_ONCE_INIT;
    pthread_once(&initialised, xmlInitParser);

    /* With no handler that finds an entity or a DTD, the parser has no way to load one. */
    xmlSAXHandler handlers = {
        .initialized = XML_SAX2_MAGIC,
        .startElementNs = startElement,
        .endElementNs = endElement,
        .characters = refuseText,
        .cdataBlock = refuseText,
        .entityDecl = refuseEntity,
        .serror = noteError,
    };
    parser->xml = xmlCreatePushParserCtxt(&handlers, parser, NULL, 0, NULL);
    if (!parser->xml)
        return SXC_NO_MEMORY(parser->error);
    xmlCtxtUseOptions(parser->xml, XML_PARSE_NONET | XML_PARSE_NOENT | XML_PARSE_IGNORE_ENC);
    bool good = sxcReadXmlText(fd, pushText, parser, parser->error) && push(parser, NULL, 0, true);
    if (!good && !parser->failedLine && parser->error->status == sxcErrorInvalid)
        parser->failedLine = currentLine(parser);
    xmlFreeDoc(parser->xml->myDoc);
    xmlFreeParserCtxt(parser->xml);
    return good;
}

bool sxcReadXml(const char *path, SxcElementHandler handler, void *context, SxcError *error)
{
    bool standardInput = strcmp(path, "-") == 0;
    int fd = standardInput ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return SXC_FAIL(error, sxcErrorNotReady, "%s: %s", sxcShownUrl(path).text,
                        sxcErrnoText(errno));
    Parser parser = {.file = path, .handler = handler, .context = context, .error = error};
    bool good = parse(&parser, fd);
    if (parser.failedLine)
        sxcPrefixError(error, "%s:%zu", path, parser.failedLine);
    else if (!good)
        sxcPrefixError(error, "%s", path);
    free(parser.values.items);
    if (!standardInput)
        close(fd);
    return good;
}

const char *sxcAttribute(const SxcElement *element, const char *name)
{
    for (size_t i = 0; i < element->attributeCount; i++) {
        if (strcmp(element->attributes[i].name, name) == 0)
            return element->attributes[i].value;
    }
    return NULL;
}

static size_t indexOfAttribute(const SxcElement *element, const char *name, size_t length)
{
    for (size_t i = 0; i < element->attributeCount; i++) {
        const char *other = element->attributes[i].name;
        if (other[0] == name[0] && strncmp(other, name, length) == 0 && !other[length])
            return i;
    }
    return SXC_NONE;
}

static bool refuseAttribute(const SxcElement *element, const char *name, const char *names,
                            SxcError *error)
{
    char known[128];
    size_t length = 0;
    for (; *names && length + 3 < sizeof known; names++) {
        if (*names == ' ')
            known[length++] = ',';
        if (*names != '?')
            known[length++] = *names;
    }
    return SXC_FAIL(error, sxcErrorInvalid, "<%s> has an unknown attribute \"%s\"; it takes %.*s",
                    element->name, name, length ? (int)length : 4, length ? known : "none");
}

bool sxcExpectAttributes(const SxcElement *element, const char *names, SxcError *error)
{
    uint32_t expected = 0;
    const char *missing = NULL;
    for (const char *name = names; *name;) {
        size_t length = 0;
        while (name[length] && name[length] != ' ' && name[length] != '?')
            length++;
        size_t index = indexOfAttribute(element, name, length);
        if (index != SXC_NONE)
            expected |= 1U << index;
        else if (name[length] != '?' && !missing)
            missing = name;
        for (name += length; *name == ' ' || *name == '?';)
            name++;
    }
    /* A misspelt attribute is also a missing one, and its spelling is the better clue. */
    for (size_t i = 0; i < element->attributeCount; i++) {
        if (!(expected & 1U << i))
            return refuseAttribute(element, element->attributes[i].name, names, error);
    }
    return !missing || SXC_FAIL(error, sxcErrorInvalid, "<%s> needs the attribute \"%.*s\"",
                                element->name, (int)strcspn(missing, " "), missing);
}

bool sxcExpectRoot(const SxcElement *element, const char *name, const char *attributes,
                   SxcError *error)
{
    if (strcmp(element->name, name) != 0)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "unknown element <%s>: the file must start with <%s>", element->name, name);
    SxcAttribute version = {"version", sxcAttribute(element, "version")};
    uint64_t number;
    if (version.value && (sxcParseNumber(version.value, &number) || number != 1))
        return sxcBadValue(&version, "is unknown: this release reads version 1", error);
    return sxcExpectAttributes(element, attributes, error);
}

bool sxcBadValue(const SxcAttribute *attribute, const char *problem, SxcError *error)
{
    char shown[160];
    sxcFormat(shown, sizeof shown, "%s", sxcShownUrl(attribute->value).text);
    return SXC_FAIL(error, sxcErrorInvalid, "%s=\"%s\" %s", attribute->name, shown, problem);
}

const char *sxcKeepText(SxcNames *strings, const char *text, SxcError *error)
{
    uint32_t number = text ? sxcNamesAdd(strings, text) : SXC_NO_NAME;
    if (number == SXC_NO_NAME) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    return strings->texts.items[number];
}

const char *sxcKeepPath(SxcNames *strings, const SxcElement *element, const char *path,
                        SxcError *error)
{
    char *joined = sxcPathBeside(element->file, path);
    const char *kept = sxcKeepText(strings, joined, error);
    free(joined);
    return kept;
}

static bool readSize(const SxcElement *element, const char *name, uint64_t *size, SxcError *error)
{
    SxcAttribute attribute = {name, sxcAttribute(element, name)};
    if (!attribute.value)
        return true;
    const char *problem = sxcParseNumber(attribute.value, size);
    return (!problem && *size > 0) ||
           sxcBadValue(&attribute, problem ? problem : "must be more than 0", error);
}

bool sxcValueIs(const SxcAttribute *attribute, const char *word)
{
    const char *value = attribute->value + strspn(attribute->value, " ");
    size_t length = strlen(word);
    return strncmp(value, word, length) == 0 && value[length + strspn(value + length, " ")] == '\0';
}

bool sxcReadBoolean(const SxcAttribute *attribute, bool *value, SxcError *error)
{
    *value = sxcValueIs(attribute, "true") || sxcValueIs(attribute, "1");
    return *value || sxcValueIs(attribute, "false") || sxcValueIs(attribute, "0") ||
           sxcBadValue(attribute, "is neither true nor false", error);
}

bool sxcReadDeviceElement(const SxcElement *element, const char *others, SxcNames *strings,
                          SxcDeviceSpec *spec, SxcError *error)
{
    *spec = (SxcDeviceSpec){.size = sizeof *spec};
    if (strcmp(element->name, "disk") == 0)
        spec->kind = sxcDeviceDisk;
    else if (strcmp(element->name, "tape") == 0)
        spec->kind = sxcDeviceTape;
    char names[128];
    sxcFormat(names, sizeof names, "name url?%s%s%s",
              spec->kind == sxcDeviceDisk   ? " block-size? size?"
              : spec->kind == sxcDeviceTape ? " capacity?"
                                            : "",
              others[0] ? " " : "", others);
    if (!sxcExpectAttributes(element, names, error) ||
        !readSize(element, "block-size", &spec->blockSize, error) ||
        !readSize(element, "size", &spec->imageSize, error) ||
        !readSize(element, "capacity", &spec->capacity, error))
        return false;

    spec->name = sxcKeepText(strings, sxcAttribute(element, "name"), error);
    SxcAttribute url = {"url", sxcAttribute(element, "url")};
    if (!spec->name || !url.value)
        return spec->name;
    if (!url.value[0])
        return sxcBadValue(&url, "is empty", error);
    spec->url = sxcIsPath(url.value) ? sxcKeepPath(strings, element, url.value, error)
                                     : sxcKeepText(strings, url.value, error);
    return spec->url;
}
