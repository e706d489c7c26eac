import js from "@eslint/js";
import globals from "globals";

const asMarkup = "Text must enter the page as text: use html() from dom.js.";

export default [
  js.configs.recommended,
  {
    languageOptions: { ecmaVersion: 2022, globals: { ...globals.browser, L: "readonly" } },
    rules: {
      eqeqeq: "error",
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": ["error", { destructuring: "all" }],
      "no-restricted-syntax": [
        "error",
        { selector: "AssignmentExpression[left.property.name=/HTML$/]", message: asMarkup },
        { selector: "CallExpression[callee.property.name=/HTML$/]", message: asMarkup },
      ],
    },
  },
];
