import { request } from "./api.js";
import { field, form } from "./forms.js";

document.documentElement.dataset.theme = localStorage.getItem("theme") ?? "";

async function signIn({ token }) {
  const refused = new Error("That token is unknown or revoked. Paste it again, or ask for a new one.");
  if (!/^[!-~]+$/.test(token)) throw refused;
  await request("POST", "/sign-in", { headers: { Authorization: `Bearer ${token}` } }).catch((error) => {
    throw error.status === 401 ? refused : error;
  });
  location.reload();
}

const token = field("Token", "token", { type: "password", autocomplete: "one-time-code" });
document.querySelector("main").append(form([token], "Sign in", signIn));
token.querySelector("input").focus();
