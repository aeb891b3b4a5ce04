// For the projector: the class's link, and its QR code.

import { request } from "./api.js";
import { $, showMessage } from "./page.js";

async function invite() {
  try {
    const { link, code } = await request("invitation", { address: location.origin + location.pathname });
    $("invitation-code").src = code;
    $("invitation-link").textContent = link;
    showMessage(null, "invitation");
    $("invitation").showModal();
  } catch (error) {
    showMessage(error.message, "invitation");
  }
}

export function setUpInvitation() {
  $("invite").hidden = false;
  $("invite").onclick = invite;
  if (location.hash === "#invite") invite();
}
