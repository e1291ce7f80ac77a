// Each page, and the roles that it is offered to. The API decides what a role may see.

import { flowgatePage } from "./flowgate.js";
import { interchangePage } from "./interchange.js";
import { linePage } from "./line.js";
import { outagesPage } from "./outages.js";
import { overviewPage } from "./overview.js";
import { pricesPage } from "./prices.js";
import { newTagPage } from "./quote.js";
import { runPage } from "./run.js";
import { settlementPage } from "./settlement.js";
import { tagPage, tagsPage } from "./tags.js";
import { tlrLogPage } from "./tlr.js";

const [ADMINISTRATOR, COORDINATOR, OPERATOR, TRADER, ANALYST] = [
  "administrator",
  "coordinator",
  "market-operator",
  "participant",
  "analyst",
];
const PEOPLE = [ADMINISTRATOR, COORDINATOR, OPERATOR, TRADER, ANALYST];
const BILLED = [ADMINISTRATOR, OPERATOR, TRADER, ANALYST];

export const PAGES = [
  { name: "new-tag", title: "New tag", open: newTagPage, roles: [ADMINISTRATOR, OPERATOR, TRADER] },
  {
    name: "overview",
    title: "Overview",
    open: overviewPage,
    roles: PEOPLE,
    home: [ADMINISTRATOR, COORDINATOR, OPERATOR],
  },
  { name: "flowgates", title: "Flowgate", open: flowgatePage, roles: PEOPLE, under: "overview" },
  { name: "tlr-log", title: "TLR log", open: tlrLogPage, roles: [ADMINISTRATOR, COORDINATOR] },
  { name: "outages", title: "Outages", open: outagesPage, roles: [ADMINISTRATOR, COORDINATOR, OPERATOR] },
  { name: "tags", title: "Tags", open: tagsPage, roles: PEOPLE, home: [TRADER] },
  { name: "tag", title: "Tag", open: tagPage, roles: PEOPLE, under: "tags" },
  { name: "prices", title: "Prices", open: pricesPage, roles: PEOPLE },
  { name: "interchange", title: "Interchange", open: interchangePage, roles: PEOPLE },
  { name: "settlement", title: "Settlement", open: settlementPage, roles: BILLED, home: [ANALYST] },
  { name: "run", title: "Run", open: runPage, roles: BILLED, under: "settlement" },
  { name: "line", title: "Line", open: linePage, roles: BILLED, under: "settlement" },
];
