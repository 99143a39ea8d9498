"""The constants of curses, with the values that they have in Python on ncurses."""

from typing import Final

from ._attributes import (
    A_ALTCHARSET,
    A_ATTRIBUTES,
    A_BLINK,
    A_BOLD,
    A_CHARTEXT,
    A_COLOR,
    A_DIM,
    A_HORIZONTAL,
    A_INVIS,
    A_ITALIC,
    A_LEFT,
    A_LOW,
    A_NORMAL,
    A_PROTECT,
    A_REVERSE,
    A_RIGHT,
    A_STANDOUT,
    A_TOP,
    A_UNDERLINE,
    A_VERTICAL,
)

ERR: Final = -1
OK: Final = 0

COLOR_BLACK: Final = 0
COLOR_RED: Final = 1
COLOR_GREEN: Final = 2
COLOR_YELLOW: Final = 3
COLOR_BLUE: Final = 4
COLOR_MAGENTA: Final = 5
COLOR_CYAN: Final = 6
COLOR_WHITE: Final = 7

ACS_RARROW: Final = A_ALTCHARSET | ord("+")
ACS_LARROW: Final = A_ALTCHARSET | ord(",")
ACS_UARROW: Final = A_ALTCHARSET | ord("-")
ACS_DARROW: Final = A_ALTCHARSET | ord(".")
ACS_BLOCK: Final = A_ALTCHARSET | ord("0")
ACS_DIAMOND: Final = A_ALTCHARSET | ord("`")
ACS_CKBOARD: Final = A_ALTCHARSET | ord("a")
ACS_DEGREE: Final = A_ALTCHARSET | ord("f")
ACS_PLMINUS: Final = A_ALTCHARSET | ord("g")
ACS_BOARD: Final = A_ALTCHARSET | ord("h")
ACS_LANTERN: Final = A_ALTCHARSET | ord("i")
ACS_LRCORNER: Final = A_ALTCHARSET | ord("j")
ACS_SBBS: Final = A_ALTCHARSET | ord("j")
ACS_BBSS: Final = A_ALTCHARSET | ord("k")
ACS_URCORNER: Final = A_ALTCHARSET | ord("k")
ACS_BSSB: Final = A_ALTCHARSET | ord("l")
ACS_ULCORNER: Final = A_ALTCHARSET | ord("l")
ACS_LLCORNER: Final = A_ALTCHARSET | ord("m")
ACS_SSBB: Final = A_ALTCHARSET | ord("m")
ACS_PLUS: Final = A_ALTCHARSET | ord("n")
ACS_SSSS: Final = A_ALTCHARSET | ord("n")
ACS_S1: Final = A_ALTCHARSET | ord("o")
ACS_S3: Final = A_ALTCHARSET | ord("p")
ACS_BSBS: Final = A_ALTCHARSET | ord("q")
ACS_HLINE: Final = A_ALTCHARSET | ord("q")
ACS_S7: Final = A_ALTCHARSET | ord("r")
ACS_S9: Final = A_ALTCHARSET | ord("s")
ACS_LTEE: Final = A_ALTCHARSET | ord("t")
ACS_SSSB: Final = A_ALTCHARSET | ord("t")
ACS_RTEE: Final = A_ALTCHARSET | ord("u")
ACS_SBSS: Final = A_ALTCHARSET | ord("u")
ACS_BTEE: Final = A_ALTCHARSET | ord("v")
ACS_SSBS: Final = A_ALTCHARSET | ord("v")
ACS_BSSS: Final = A_ALTCHARSET | ord("w")
ACS_TTEE: Final = A_ALTCHARSET | ord("w")
ACS_SBSB: Final = A_ALTCHARSET | ord("x")
ACS_VLINE: Final = A_ALTCHARSET | ord("x")
ACS_LEQUAL: Final = A_ALTCHARSET | ord("y")
ACS_GEQUAL: Final = A_ALTCHARSET | ord("z")
ACS_PI: Final = A_ALTCHARSET | ord("{")
ACS_NEQUAL: Final = A_ALTCHARSET | ord("|")
ACS_STERLING: Final = A_ALTCHARSET | ord("}")
ACS_BULLET: Final = A_ALTCHARSET | ord("~")

BUTTON1_RELEASED: Final = 1 << 0
BUTTON1_PRESSED: Final = 1 << 1
BUTTON1_CLICKED: Final = 1 << 2
BUTTON1_DOUBLE_CLICKED: Final = 1 << 3
BUTTON1_TRIPLE_CLICKED: Final = 1 << 4
BUTTON2_RELEASED: Final = 1 << 5
BUTTON2_PRESSED: Final = 1 << 6
BUTTON2_CLICKED: Final = 1 << 7
BUTTON2_DOUBLE_CLICKED: Final = 1 << 8
BUTTON2_TRIPLE_CLICKED: Final = 1 << 9
BUTTON3_RELEASED: Final = 1 << 10
BUTTON3_PRESSED: Final = 1 << 11
BUTTON3_CLICKED: Final = 1 << 12
BUTTON3_DOUBLE_CLICKED: Final = 1 << 13
BUTTON3_TRIPLE_CLICKED: Final = 1 << 14
BUTTON4_RELEASED: Final = 1 << 15
BUTTON4_PRESSED: Final = 1 << 16
BUTTON4_CLICKED: Final = 1 << 17
BUTTON4_DOUBLE_CLICKED: Final = 1 << 18
BUTTON4_TRIPLE_CLICKED: Final = 1 << 19
BUTTON5_RELEASED: Final = 1 << 20
BUTTON5_PRESSED: Final = 1 << 21
BUTTON5_CLICKED: Final = 1 << 22
BUTTON5_DOUBLE_CLICKED: Final = 1 << 23
BUTTON5_TRIPLE_CLICKED: Final = 1 << 24
BUTTON_CTRL: Final = 1 << 25
BUTTON_SHIFT: Final = 1 << 26
BUTTON_ALT: Final = 1 << 27
ALL_MOUSE_EVENTS: Final = (1 << 28) - 1
REPORT_MOUSE_POSITION: Final = 1 << 28

KEY_BREAK: Final = 257
KEY_MIN: Final = 257
KEY_DOWN: Final = 258
KEY_UP: Final = 259
KEY_LEFT: Final = 260
KEY_RIGHT: Final = 261
KEY_HOME: Final = 262
KEY_BACKSPACE: Final = 263
KEY_F0: Final = 264
KEY_F1: Final = 265
KEY_F2: Final = 266
KEY_F3: Final = 267
KEY_F4: Final = 268
KEY_F5: Final = 269
KEY_F6: Final = 270
KEY_F7: Final = 271
KEY_F8: Final = 272
KEY_F9: Final = 273
KEY_F10: Final = 274
KEY_F11: Final = 275
KEY_F12: Final = 276
KEY_F13: Final = 277
KEY_F14: Final = 278
KEY_F15: Final = 279
KEY_F16: Final = 280
KEY_F17: Final = 281
KEY_F18: Final = 282
KEY_F19: Final = 283
KEY_F20: Final = 284
KEY_F21: Final = 285
KEY_F22: Final = 286
KEY_F23: Final = 287
KEY_F24: Final = 288
KEY_F25: Final = 289
KEY_F26: Final = 290
KEY_F27: Final = 291
KEY_F28: Final = 292
KEY_F29: Final = 293
KEY_F30: Final = 294
KEY_F31: Final = 295
KEY_F32: Final = 296
KEY_F33: Final = 297
KEY_F34: Final = 298
KEY_F35: Final = 299
KEY_F36: Final = 300
KEY_F37: Final = 301
KEY_F38: Final = 302
KEY_F39: Final = 303
KEY_F40: Final = 304
KEY_F41: Final = 305
KEY_F42: Final = 306
KEY_F43: Final = 307
KEY_F44: Final = 308
KEY_F45: Final = 309
KEY_F46: Final = 310
KEY_F47: Final = 311
KEY_F48: Final = 312
KEY_F49: Final = 313
KEY_F50: Final = 314
KEY_F51: Final = 315
KEY_F52: Final = 316
KEY_F53: Final = 317
KEY_F54: Final = 318
KEY_F55: Final = 319
KEY_F56: Final = 320
KEY_F57: Final = 321
KEY_F58: Final = 322
KEY_F59: Final = 323
KEY_F60: Final = 324
KEY_F61: Final = 325
KEY_F62: Final = 326
KEY_F63: Final = 327
KEY_DL: Final = 328
KEY_IL: Final = 329
KEY_DC: Final = 330
KEY_IC: Final = 331
KEY_EIC: Final = 332
KEY_CLEAR: Final = 333
KEY_EOS: Final = 334
KEY_EOL: Final = 335
KEY_SF: Final = 336
KEY_SR: Final = 337
KEY_NPAGE: Final = 338
KEY_PPAGE: Final = 339
KEY_STAB: Final = 340
KEY_CTAB: Final = 341
KEY_CATAB: Final = 342
KEY_ENTER: Final = 343
KEY_SRESET: Final = 344
KEY_RESET: Final = 345
KEY_PRINT: Final = 346
KEY_LL: Final = 347
KEY_A1: Final = 348
KEY_A3: Final = 349
KEY_B2: Final = 350
KEY_C1: Final = 351
KEY_C3: Final = 352
KEY_BTAB: Final = 353
KEY_BEG: Final = 354
KEY_CANCEL: Final = 355
KEY_CLOSE: Final = 356
KEY_COMMAND: Final = 357
KEY_COPY: Final = 358
KEY_CREATE: Final = 359
KEY_END: Final = 360
KEY_EXIT: Final = 361
KEY_FIND: Final = 362
KEY_HELP: Final = 363
KEY_MARK: Final = 364
KEY_MESSAGE: Final = 365
KEY_MOVE: Final = 366
KEY_NEXT: Final = 367
KEY_OPEN: Final = 368
KEY_OPTIONS: Final = 369
KEY_PREVIOUS: Final = 370
KEY_REDO: Final = 371
KEY_REFERENCE: Final = 372
KEY_REFRESH: Final = 373
KEY_REPLACE: Final = 374
KEY_RESTART: Final = 375
KEY_RESUME: Final = 376
KEY_SAVE: Final = 377
KEY_SBEG: Final = 378
KEY_SCANCEL: Final = 379
KEY_SCOMMAND: Final = 380
KEY_SCOPY: Final = 381
KEY_SCREATE: Final = 382
KEY_SDC: Final = 383
KEY_SDL: Final = 384
KEY_SELECT: Final = 385
KEY_SEND: Final = 386
KEY_SEOL: Final = 387
KEY_SEXIT: Final = 388
KEY_SFIND: Final = 389
KEY_SHELP: Final = 390
KEY_SHOME: Final = 391
KEY_SIC: Final = 392
KEY_SLEFT: Final = 393
KEY_SMESSAGE: Final = 394
KEY_SMOVE: Final = 395
KEY_SNEXT: Final = 396
KEY_SOPTIONS: Final = 397
KEY_SPREVIOUS: Final = 398
KEY_SPRINT: Final = 399
KEY_SREDO: Final = 400
KEY_SREPLACE: Final = 401
KEY_SRIGHT: Final = 402
KEY_SRSUME: Final = 403
KEY_SSAVE: Final = 404
KEY_SSUSPEND: Final = 405
KEY_SUNDO: Final = 406
KEY_SUSPEND: Final = 407
KEY_UNDO: Final = 408
KEY_MOUSE: Final = 409
KEY_RESIZE: Final = 410
KEY_MAX: Final = 511

# fmt: off
__all__ = [
    "ACS_BBSS",
    "ACS_BLOCK",
    "ACS_BOARD",
    "ACS_BSBS",
    "ACS_BSSB",
    "ACS_BSSS",
    "ACS_BTEE",
    "ACS_BULLET",
    "ACS_CKBOARD",
    "ACS_DARROW",
    "ACS_DEGREE",
    "ACS_DIAMOND",
    "ACS_GEQUAL",
    "ACS_HLINE",
    "ACS_LANTERN",
    "ACS_LARROW",
    "ACS_LEQUAL",
    "ACS_LLCORNER",
    "ACS_LRCORNER",
    "ACS_LTEE",
    "ACS_NEQUAL",
    "ACS_PI",
    "ACS_PLMINUS",
    "ACS_PLUS",
    "ACS_RARROW",
    "ACS_RTEE",
    "ACS_S1",
    "ACS_S3",
    "ACS_S7",
    "ACS_S9",
    "ACS_SBBS",
    "ACS_SBSB",
    "ACS_SBSS",
    "ACS_SSBB",
    "ACS_SSBS",
    "ACS_SSSB",
    "ACS_SSSS",
    "ACS_STERLING",
    "ACS_TTEE",
    "ACS_UARROW",
    "ACS_ULCORNER",
    "ACS_URCORNER",
    "ACS_VLINE",
    "ALL_MOUSE_EVENTS",
    "A_ALTCHARSET",
    "A_ATTRIBUTES",
    "A_BLINK",
    "A_BOLD",
    "A_CHARTEXT",
    "A_COLOR",
    "A_DIM",
    "A_HORIZONTAL",
    "A_INVIS",
    "A_ITALIC",
    "A_LEFT",
    "A_LOW",
    "A_NORMAL",
    "A_PROTECT",
    "A_REVERSE",
    "A_RIGHT",
    "A_STANDOUT",
    "A_TOP",
    "A_UNDERLINE",
    "A_VERTICAL",
    "BUTTON1_CLICKED",
    "BUTTON1_DOUBLE_CLICKED",
    "BUTTON1_PRESSED",
    "BUTTON1_RELEASED",
    "BUTTON1_TRIPLE_CLICKED",
    "BUTTON2_CLICKED",
    "BUTTON2_DOUBLE_CLICKED",
    "BUTTON2_PRESSED",
    "BUTTON2_RELEASED",
    "BUTTON2_TRIPLE_CLICKED",
    "BUTTON3_CLICKED",
    "BUTTON3_DOUBLE_CLICKED",
    "BUTTON3_PRESSED",
    "BUTTON3_RELEASED",
    "BUTTON3_TRIPLE_CLICKED",
    "BUTTON4_CLICKED",
    "BUTTON4_DOUBLE_CLICKED",
    "BUTTON4_PRESSED",
    "BUTTON4_RELEASED",
    "BUTTON4_TRIPLE_CLICKED",
    "BUTTON5_CLICKED",
    "BUTTON5_DOUBLE_CLICKED",
    "BUTTON5_PRESSED",
    "BUTTON5_RELEASED",
    "BUTTON5_TRIPLE_CLICKED",
    "BUTTON_ALT",
    "BUTTON_CTRL",
    "BUTTON_SHIFT",
    "COLOR_BLACK",
    "COLOR_BLUE",
    "COLOR_CYAN",
    "COLOR_GREEN",
    "COLOR_MAGENTA",
    "COLOR_RED",
    "COLOR_WHITE",
    "COLOR_YELLOW",
    "ERR",
    "KEY_A1",
    "KEY_A3",
    "KEY_B2",
    "KEY_BACKSPACE",
    "KEY_BEG",
    "KEY_BREAK",
    "KEY_BTAB",
    "KEY_C1",
    "KEY_C3",
    "KEY_CANCEL",
    "KEY_CATAB",
    "KEY_CLEAR",
    "KEY_CLOSE",
    "KEY_COMMAND",
    "KEY_COPY",
    "KEY_CREATE",
    "KEY_CTAB",
    "KEY_DC",
    "KEY_DL",
    "KEY_DOWN",
    "KEY_EIC",
    "KEY_END",
    "KEY_ENTER",
    "KEY_EOL",
    "KEY_EOS",
    "KEY_EXIT",
    "KEY_F0",
    "KEY_F1",
    "KEY_F2",
    "KEY_F3",
    "KEY_F4",
    "KEY_F5",
    "KEY_F6",
    "KEY_F7",
    "KEY_F8",
    "KEY_F9",
    "KEY_F10",
    "KEY_F11",
    "KEY_F12",
    "KEY_F13",
    "KEY_F14",
    "KEY_F15",
    "KEY_F16",
    "KEY_F17",
    "KEY_F18",
    "KEY_F19",
    "KEY_F20",
    "KEY_F21",
    "KEY_F22",
    "KEY_F23",
    "KEY_F24",
    "KEY_F25",
    "KEY_F26",
    "KEY_F27",
    "KEY_F28",
    "KEY_F29",
    "KEY_F30",
    "KEY_F31",
    "KEY_F32",
    "KEY_F33",
    "KEY_F34",
    "KEY_F35",
    "KEY_F36",
    "KEY_F37",
    "KEY_F38",
    "KEY_F39",
    "KEY_F40",
    "KEY_F41",
    "KEY_F42",
    "KEY_F43",
    "KEY_F44",
    "KEY_F45",
    "KEY_F46",
    "KEY_F47",
    "KEY_F48",
    "KEY_F49",
    "KEY_F50",
    "KEY_F51",
    "KEY_F52",
    "KEY_F53",
    "KEY_F54",
    "KEY_F55",
    "KEY_F56",
    "KEY_F57",
    "KEY_F58",
    "KEY_F59",
    "KEY_F60",
    "KEY_F61",
    "KEY_F62",
    "KEY_F63",
    "KEY_FIND",
    "KEY_HELP",
    "KEY_HOME",
    "KEY_IC",
    "KEY_IL",
    "KEY_LEFT",
    "KEY_LL",
    "KEY_MARK",
    "KEY_MAX",
    "KEY_MESSAGE",
    "KEY_MIN",
    "KEY_MOUSE",
    "KEY_MOVE",
    "KEY_NEXT",
    "KEY_NPAGE",
    "KEY_OPEN",
    "KEY_OPTIONS",
    "KEY_PPAGE",
    "KEY_PREVIOUS",
    "KEY_PRINT",
    "KEY_REDO",
    "KEY_REFERENCE",
    "KEY_REFRESH",
    "KEY_REPLACE",
    "KEY_RESET",
    "KEY_RESIZE",
    "KEY_RESTART",
    "KEY_RESUME",
    "KEY_RIGHT",
    "KEY_SAVE",
    "KEY_SBEG",
    "KEY_SCANCEL",
    "KEY_SCOMMAND",
    "KEY_SCOPY",
    "KEY_SCREATE",
    "KEY_SDC",
    "KEY_SDL",
    "KEY_SELECT",
    "KEY_SEND",
    "KEY_SEOL",
    "KEY_SEXIT",
    "KEY_SF",
    "KEY_SFIND",
    "KEY_SHELP",
    "KEY_SHOME",
    "KEY_SIC",
    "KEY_SLEFT",
    "KEY_SMESSAGE",
    "KEY_SMOVE",
    "KEY_SNEXT",
    "KEY_SOPTIONS",
    "KEY_SPREVIOUS",
    "KEY_SPRINT",
    "KEY_SR",
    "KEY_SREDO",
    "KEY_SREPLACE",
    "KEY_SRESET",
    "KEY_SRIGHT",
    "KEY_SRSUME",
    "KEY_SSAVE",
    "KEY_SSUSPEND",
    "KEY_STAB",
    "KEY_SUNDO",
    "KEY_SUSPEND",
    "KEY_UNDO",
    "KEY_UP",
    "OK",
    "REPORT_MOUSE_POSITION",
]
# fmt: on
