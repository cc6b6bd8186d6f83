#include "core/link/call/port.hpp"

#include <algorithm>

#include "core/base/setting_error.hpp"
#include "core/link/call/call_texts.hpp"
#include "core/link/call/listening_link.hpp"

namespace triage::link {
namespace {

using Kind = wire::CallMessage::Kind;

// A caller whose connection is gone calls again, or stops sending, before it has passed both.
constexpr int kStraysBeforeWarning = 500;  // packets
constexpr Duration kLongestStraying = kPeerSilence + std::chrono::seconds(1);

Role other_than(Role role) {
  return role == Role::kSender ? Role::kReceiver : Role::kSender;
}

}  // namespace

void Port::add(ListeningLink& stream) {
  const std::string& place = stream.settings().place;
  if (find(stream.settings().stream_id, stream.role()) != nullptr) {
    throw SettingError("the port of " + place +
                       " is in use by another element of this program: choose another port, or "
                       "give each element a stream-id of its own");
  }
  if (streams_.size() >= kMostStreams) {
    throw SettingError(place + " has " + std::to_string(kMostStreams) +
                       " streams, which is the most for one port: use another port too");
  }
  streams_.push_back(&stream);
}

void Port::remove(ListeningLink& stream) {
  std::erase(streams_, &stream);
  std::erase_if(takers_, [&](const auto& entry) { return entry.second == &stream; });
}

void Port::receive(std::span<Incoming> batch) {
  direct_.reset();
  for (Incoming& datagram : batch) {
    if (datagram.socket == kPortSocket) {
      hear(datagram);
    } else if (ListeningLink* stream = find("", Role::kReceiver)) {
      stream->take_direct(datagram);
    }
  }
}

void Port::hear(Incoming& datagram) {
  if (const std::optional<wire::CallMessage> call = wire::parse_call(datagram.packet)) {
    hear_call(*call, datagram);
  } else if (!give_to_connection(datagram)) {
    hear_stranger(datagram);
  }
}

bool Port::give_to_connection(Incoming& datagram) {
  constexpr std::size_t kMostTakers = 16'384;  // past the callers of any one time
  const auto known = takers_.find(datagram.from);
  if (known != takers_.end() && known->second->take_by_address(datagram)) {
    return true;
  }
  const wire::Address from = datagram.from;
  const auto taker = std::ranges::find_if(
      streams_, [&](ListeningLink* stream) { return stream->take_by_address(datagram); });
  if (taker == streams_.end()) {
    return false;
  }
  if (takers_.size() == kMostTakers) {
    takers_.clear();
  }
  takers_[from] = *taker;
  return true;
}

void Port::hear_call(const wire::CallMessage& call, const Incoming& datagram) {
  const auto connected = std::ranges::find_if(
      streams_, [&](const ListeningLink* stream) { return stream->has_connection(call.id); });
  if (call.kind == Kind::kGoodbye && connected != streams_.end()) {
    (*connected)->take_goodbye(call, datagram.arrival);
  }
  if (call.kind != Kind::kCall || call.id == 0 || !is_valid_stream_id(call.stream_id)) {
    return;
  }
  if (!cookies_.is_valid(call.value, datagram.from, datagram.arrival)) {
    send_cookie(datagram, call.id);
    return;
  }
  strays_ = 0;
  const Role role = call.caller_sends ? Role::kReceiver : Role::kSender;
  ListeningLink* stream = connected != streams_.end() ? *connected : find(call.stream_id, role);
  if (stream = stream != nullptr ? stream : find("", role); stream != nullptr) {
    stream->take_call(call, datagram);
    return;
  }
  const bool has_other_role =
      find(call.stream_id, other_than(role)) != nullptr ||
      std::ranges::none_of(streams_, [role](ListeningLink* own) { return own->role() == role; });
  const bool has_gate = std::ranges::any_of(
      streams_, [](const ListeningLink* own) { return own->settings().keeps_gate(); });
  streams_.front()->refuse(
      call,
      has_other_role && !has_gate ? wire::Refusal::kSameDirection : wire::Refusal::kUnknownStream,
      datagram);
}

// It may be a caller whose NAT has changed its address, one that a listener before this one has
// accepted, or a sender that has not called.
void Port::hear_stranger(Incoming& datagram) {
  const bool is_rtcp = datagram.packet.is_rtcp();
  // RTCP comes a few times a second, which is enough.
  bool wants_call = is_rtcp && ByteCount::of(datagram.packet) >= wire::CallMessage::kSize &&
                    !streams_.front()->settings().is_group();
  const auto takes = [&](ListeningLink* stream) { return stream->take_by_ssrc(datagram); };
  if (std::ranges::any_of(streams_, takes)) {
    strays_ = 0;
  } else if (ListeningLink* stream = find_direct();
             stream != nullptr && stream->is_free_for(datagram)) {
    wants_call &= stream->take_direct(datagram);
  } else if (!is_rtcp) {
    note_stray(datagram);
  }
  if (wants_call) {
    send_cookie(datagram);
  }
}

void Port::note_stray(const Incoming& datagram) {
  straying_since_ = strays_ == 0 ? datagram.arrival : straying_since_;
  strays_ = std::min(strays_ + 1, kStraysBeforeWarning);
  if (strays_ < kStraysBeforeWarning || datagram.arrival - straying_since_ < kLongestStraying) {
    return;
  }
  strays_ = 0;
  streams_.front()->warn_once("strays",
                              "packets come from " + to_string(datagram.from) +
                                  " without a call, and are dropped: an older release or a "
                                  "one-way link cannot call, so it needs a triagesrc with no "
                                  "stream-id, no signal handler and no other sender");
}

ListeningLink* Port::find(const std::string& stream_id, Role role) const {
  const auto found = std::ranges::find_if(streams_, [&](const ListeningLink* stream) {
    return stream->role() == role && stream->settings().stream_id == stream_id;
  });
  return found == streams_.end() ? nullptr : *found;
}

// The stream that takes datagrams without a call, if there is one.
ListeningLink* Port::find_direct() {
  if (!direct_) {
    ListeningLink* const stream = find("", Role::kReceiver);
    direct_ = stream != nullptr && !stream->settings().screens_calls() ? stream : nullptr;
  }
  return *direct_;
}

void Port::send_cookie(const Incoming& datagram, std::uint64_t call_id) {
  // No answer to a stranger is longer than its datagram.
  const bool has_room =
      ByteCount::of(datagram.packet) >= wire::CallMessage::kSize + wire::CallMessage::kChecksumSize;
  const Bytes cookie = wire::write_call({.kind = Kind::kCookie,
                                         .id = call_id,
                                         .value = cookies_.make(datagram.from, datagram.arrival),
                                         .block = salt_,
                                         .has_checksum = has_room});
  streams_.front()->emit({cookie, datagram.from, kPortSocket, datagram.local, true});
}

}  // namespace triage::link
