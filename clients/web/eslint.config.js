import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  // A terminal's sequences are made of control characters.
  { languageOptions: { globals: globals.browser }, rules: { "no-control-regex": "off", eqeqeq: "error" } },
];
