#include "gst/link/peer_messages.hpp"

#include "core/base/text.hpp"

namespace triage::gst {
namespace {

void post_structure(const Component& owner, GstStructure* structure) {
  gst_element_post_message(owner.element(),
                           gst_message_new_element(GST_OBJECT(owner.element()), structure));
}

void post_peer(Component& owner, const char* name, const udp::Contact& peer, std::size_t peers) {
  const std::string address = link::to_string(peer.address);
  owner.log().change(name, ": ", address, ", for the stream ", quote(peer.stream_id));
  post_structure(owner,
                 gst_structure_new(name, "address", G_TYPE_STRING, address.c_str(), "stream-id",
                                   G_TYPE_STRING, peer.stream_id.c_str(), "peers", G_TYPE_UINT,
                                   static_cast<guint>(peers), nullptr));
}

void post_silence(const Component& owner, bool is_usual, const std::string& text) {
  post_structure(
      owner, gst_structure_new("triage-no-answer", "text", G_TYPE_STRING, text.c_str(), nullptr));
  if (!is_usual) {
    owner.post_warning(text);
    return;
  }
  // Of an info message, gst-launch-1.0 prints only the part for debugging.
  gst_element_message_full(owner.element(), GST_MESSAGE_INFO, GST_RESOURCE_ERROR,
                           GST_RESOURCE_ERROR_NOT_FOUND, g_strdup(text.c_str()),
                           g_strdup(text.c_str()), __FILE__, GST_FUNCTION, __LINE__);
}

}  // namespace

udp::PeerNews peer_messages(Component& owner, const udp::LinkOptions& link) {
  // To wait is a listener's job, and a group need not answer.
  const bool is_silence_usual = link.mode == udp::Mode::kListener || udp::is_group(link.uri);
  return [&owner, is_silence_usual](const link::PeerEvent& event) {
    using Kind = link::PeerEvent::Kind;
    if (event.kind == Kind::kNoAnswer) {
      post_silence(owner, is_silence_usual, event.text);
    } else {
      post_peer(
          owner,
          event.kind == Kind::kConnected ? "triage-peer-connected" : "triage-peer-disconnected",
          event.peer, event.peers);
    }
  };
}

}  // namespace triage::gst
