#!/bin/sh
# A volume that is not new hides the home that the image has.
[ -d "$HOME" ] || mkdir -m 700 "$HOME"

# With no command the image serves. It is open to anyone only while that is the demos and no variable says who gets in.
if [ $# = 0 ]; then
    set -- serve
    app=$CURSESKIT_CONFIG$CURSESKIT_SCRIPT$CURSESKIT_MODULE$CURSESKIT_FUNCTION$CURSESKIT_EXEC
    access=$CURSESKIT_AUTHORIZED_KEYS$CURSESKIT_GUESTS$CURSESKIT_NO_AUTH
    [ -n "$app$access" ] || set -- serve --guests
fi
exec curseskit "$@"
