#include "store/catalogue/policy.h"

#include "store/db/query.h"

#define COLUMNS "element, line, depth, tag, attribute, value"

static void readAttribute(SxcRow *row, void *item)
{
    SxcPolicyAttribute *attribute = item;
    attribute->element = sxcNextNumber(row);
    attribute->line = sxcNextNumber(row);
    attribute->depth = sxcNextNumber(row);
    attribute->tag = sxcNextText(row);
    attribute->name = sxcNextText(row);
    attribute->value = sxcNextText(row);
}

SxcPolicyAttributes sxcFetchPolicyAttributes(SxcSql sql)
{
    return SXC_QUERY_LIST(sql, SxcPolicyAttributes, readAttribute,
                          "SELECT " COLUMNS " FROM policy ORDER BY element, attribute");
}

void sxcInsertPolicyAttribute(SxcSql sql, const SxcPolicyAttribute *attribute)
{
    SXC_CHANGE(sql, "INSERT INTO policy (" COLUMNS ") VALUES ($1, $2, $3, $4, $5, $6)",
               sxcNumber(attribute->element), sxcNumber(attribute->line),
               sxcNumber(attribute->depth), sxcText(attribute->tag), sxcText(attribute->name),
               sxcText(attribute->value));
}

void sxcDeletePolicy(SxcSql sql)
{
    SXC_CHANGE(sql, "DELETE FROM policy");
}
