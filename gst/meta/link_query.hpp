// The private query by which triageenc asks the sender downstream about each picture.
#pragma once

#include "core/base/link_offer.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

// Where no sender answers, the offer is that of a link with room and no way back.
LinkOffer ask_link(GstPad* source, const LinkRequest& request);
// False for any other query. It may come on any thread.
bool answer_link_query(GstQuery* query, const AskLink& answer);

}  // namespace triage::gst
