#ifndef KINDRED_PYTHON_LEXER_H
#define KINDRED_PYTHON_LEXER_H

#include "gen/lang/lexed.h"

void python_lex(struct lexed *lexed);

#endif
