# One top-level block of Dex, after layout (src/front/syntax/layout.ts) has bracketed every body.
#
# The grammar is unambiguous, and all repetition is left-recursive, since nearley is quadratic on right recursion
# and on its own `:*`. nearley runs an action whenever its rule could end, so a rule that can go on (a list, `Expr`)
# only links its parts; the rule that closes it does the work.

@preprocessor esmodule
@{%
import * as decl from "./build/declarations.js";
import * as expr from "./build/expressions.js";
import { append, empty, second, single, snoc, start } from "./build/list.js";
import * as pat from "./build/patterns.js";

const tokenTypes = { has: () => true };
%}
@lexer tokenTypes

Group[ITEMS] -> %begin $ITEMS %close                            {% decl.group %}
              | %indent $ITEMS %close                           {% decl.group %}

Block -> Item %end                                              {% decl.block %}
       | %measure Item %end                                     {% decl.measure %}

Item -> Statement                                               {% id %}
      | %attribute Binding                                      {% decl.attributed %}
      | %command Body                                           {% decl.command %}
      | %symbol Body                                            {% decl.exported %}
      | "import" %name                                          {% decl.imported %}
      | "data" %name TypeParameters "=" Group[Constructors]     {% decl.data %}
      | "interface" Constraints:? %name TypeParameters "where":? Group[Signatures]  {% decl.interfaceOf %}
      | "instance" Parameters Head "where":? Group[Methods]       {% decl.instance %}

## Statements

Body -> %begin Expr %close                                      {% expr.inlineBody %}
      | %indent Statements %close                               {% expr.blockBody %}

Statements -> Statement                                         {% single %}
            | Statements Break Statement                        {% snoc %}

Break -> %newline | ";"

Statement -> Expr                                               {% id %}
           | Binding                                            {% id %}
           | "%instance" Binding                                {% decl.attributed %}
           | "named-instance" %name ":" Parameters Head "where":? Group[Methods]  {% decl.namedInstance %}

Binding -> PatternAtom "=" Body                                 {% decl.plainLet %}
         | PatternAtom ":" Expr "=" Body                        {% decl.typedLet %}
         | "def" %name Parameters ":" Row:? Expr "=" Body       {% decl.def %}

## Declarations

Parameters -> null                                              {% empty %}
            | Parameters Parameter                              {% snoc %}
Parameter -> "(" Pattern ":" Tuple ")" Arrow:?                  {% decl.parameter %}
           | Constraints                                        {% decl.constraints %}
Arrow -> "->" {% id %} | LambdaArrow {% id %}

Constraints -> "[" Elements "]"                                 {% expr.elements %}
Head -> %name                                                   {% expr.name %}
      | Head Contained                                          {% expr.application %}

TypeParameters -> null                                          {% empty %}
                | TypeParameters TypeParameter                  {% snoc %}
TypeParameter -> %name                                          {% decl.typeParameter %}
               | %name ":" Contained                            {% decl.typeParameter %}

Constructors -> Constructor                                     {% single %}
              | Constructors Break Constructor                  {% snoc %}
Constructor -> %name ConstructorFields
ConstructorFields -> null                                       {% empty %}
                   | ConstructorFields ConstructorField         {% snoc %}
ConstructorField -> Contained                                   {% decl.field %}
                  | %name ":" Contained                         {% decl.namedField %}

Signatures -> TypedField                                        {% single %}
            | Signatures Break TypedField                       {% snoc %}
Methods -> Method                                               {% single %}
         | Methods Break Method                                 {% snoc %}
Method -> %name "=" Body                                        {% decl.method %}

## Expressions

# A flat list of operands and operators, which src/front/syntax/operators.ts resolves.
Expr -> Chain                                                   {% id %}
      | Chain %range Chain:?                                    {% expr.range %}
      | %range Chain                                            {% expr.rangeUpTo %}

Chain -> Atom                                                   {% single %}
       | "-" Atom                                               {% start %}
       | Chain Atom                                             {% snoc %}
       | Chain %operator Atom                                   {% append %}
       | Chain %operator "-" Atom                               {% append %}
       | Chain "->" Row Atom                                    {% append %}

Atom -> %name {% id %} | "_" {% id %} | %primitive {% id %}
      | %number {% id %} | %character {% id %} | %string {% id %} | %iso {% id %}
      | Enclosed                                                {% id %}
      | "[" Elements:? "]"                                      {% expr.table %}
      | "\\" Binders LambdaEnd Body                             {% expr.lambda %}
      | %loop Binders "." Body                                  {% expr.loop %}
      | "do" Body                                               {% expr.thunk %}
      | "if" Expr "then" Body Else:?                            {% expr.conditional %}
      | "case" Expr "of" Group[Alternatives]                    {% expr.caseOf %}

Contained -> %name {% expr.name %} | "_" {% expr.name %} | Enclosed {% id %}
Enclosed -> "(" Tuple:? ")"                                     {% expr.parenthesised %}
          | "{" Braced "}"                                      {% expr.braced %}

Tuple -> Expr                                                   {% single %}
       | Tuple %separator Expr                                  {% append %}
Elements -> Expr                                                {% single %}
          | Elements "," Expr                                   {% snoc %}

Else -> "else" Body                                             {% second %}
Alternatives -> Alternative                                     {% single %}
              | Alternatives Break Alternative                  {% snoc %}
Alternative -> Pattern "->" Body                                {% expr.alternative %}

LambdaEnd -> "." {% id %} | LambdaArrow {% id %}
LambdaArrow -> "?->" {% id %} | "?=>" {% id %} | "--o" {% id %}
Binders -> Binder                                               {% single %}
         | Binders Binder                                       {% snoc %}
Binder -> PatternAtom
        | PatternAtom ":" BinderType
BinderType -> Contained                                         {% single %}
            | BinderType "=>" Contained                         {% snoc %}

Row -> %row "{" Effects:? RowTail:? "}"                         {% expr.row %}
Effects -> Effect                                               {% single %}
         | Effects "," Effect                                   {% snoc %}
Effect -> %name %name:?
RowTail -> "|" %name                                            {% second %}

## Records and variants

Braced -> null                                                  {% expr.record %}
        | Fields                                                {% expr.record %}
        | Fields:? "," Rest:?                                   {% expr.record %}
        | RecordTypeFields                                      {% expr.recordType %}
        | RecordTypeFields:? "&" Rest:?                         {% expr.recordType %}
        | VariantTypeFields "|" TypedField                      {% expr.closedVariantType %}
        | VariantTypeFields:? "|" Rest:?                        {% expr.variantType %}
        | "|" Skipped %name "=" Expr "|"                        {% expr.variant %}
        | "|" Skipped Rest "|"                                  {% expr.widen %}

Rest -> "..." Expr                                              {% second %}
Skipped -> null                                                 {% empty %}
         | Skipped %name "|"                                    {% pat.skip %}

Fields -> Field                                                 {% single %}
        | Fields "," Field                                      {% snoc %}
Field -> %name
       | %name "=" Expr
RecordTypeFields -> TypedField                                  {% single %}
                  | RecordTypeFields "&" TypedField             {% snoc %}
VariantTypeFields -> TypedField                                 {% single %}
                   | VariantTypeFields "|" TypedField           {% snoc %}
TypedField -> %name ":" Expr

## Patterns

# A name of upper case is a constructor, and takes all the atoms after it.
Pattern -> PatternAtom                                          {% single %}
         | Pattern PatternAtom                                  {% snoc %}
Patterns -> Pattern                                             {% single %}
          | Patterns "," Pattern                                {% snoc %}

PatternAtom -> %name {% id %} | "_" {% id %}
             | "(" Patterns:? ")"                               {% pat.parenthesised %}
             | "[" Patterns:? "]"                               {% pat.table %}
             | "{" BracedPattern "}"                            {% pat.braced %}

BracedPattern -> null                                           {% pat.record %}
               | FieldPatterns                                  {% pat.record %}
               | FieldPatterns:? "," RestPattern:?              {% pat.record %}
               | "|" Skipped %name "=" Pattern "|"              {% pat.variant %}
               | "|" Skipped RestPattern "|"                    {% pat.widen %}

RestPattern -> "..." PatternAtom:?
FieldPatterns -> FieldPattern                                   {% single %}
               | FieldPatterns "," FieldPattern                 {% snoc %}
FieldPattern -> %name
              | %name "=" Pattern
