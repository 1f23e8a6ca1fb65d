// A page that only passes the browser on. Without a script, its button does the same.
"use strict";

const onward = document.querySelector("[data-onward]");
// In place of this page, so that going back does not lead straight here again.
if (onward?.href) location.replace(onward.href);
else onward?.click();
