#include "net/port.hpp"

#include <algorithm>

#include "core/base/setting_error.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "net/call_texts.hpp"
#include "net/listening_link.hpp"

namespace triage::udp {
namespace {

using Kind = wire::CallMessage::Kind;

// In packets. A sender that can call does so long before it has sent as many.
constexpr int kStraysBeforeWarning = 500;

Role other_than(Role role) {
  return role == Role::kSender ? Role::kReceiver : Role::kSender;
}

}  // namespace

std::shared_ptr<Port> Port::open(const LinkOptions& link) {
  static std::mutex mutex;
  static std::map<wire::Address, std::weak_ptr<Port>> ports;
  const wire::Address address = listening_address("uri", link.uri);
  // Each member of a group has a socket of its own.
  if (is_multicast(address) || !link.uri.source.empty()) {
    return std::make_shared<Port>(listen_at("uri", link.uri, link.multicast));
  }
  const std::lock_guard lock(mutex);
  std::erase_if(ports, [](const auto& entry) { return entry.second.expired(); });
  std::shared_ptr<Port> port = ports[address].lock();
  if (!port) {
    ports[address] = port = std::make_shared<Port>(listen_at("uri", link.uri, link.multicast));
  }
  return port;
}

Port::Port(Socket socket)
    : transport_(std::move(socket), std::bind_front(&Port::hear, this),
                 std::bind_front(&Port::warn_all, this)) {
  fill_at_random(salt_);
}

void Port::add(ListeningLink& stream) {
  const auto paused = loop_.pause();
  const std::string place = stream.options().uri.host_and_port();
  if (find(stream.options().stream_id, stream.role()) != nullptr) {
    throw SettingError("the port of " + place +
                       " is in use by another element of this program: choose another port, or "
                       "give each element a stream-id of its own");
  }
  if (streams_.size() >= kMostStreams) {
    throw SettingError(place + " has " + std::to_string(kMostStreams) +
                       " streams, which is the most for one port: use another port too");
  }
  streams_.push_back(&stream);
  if (streams_.size() == 1) {
    loop_.add(transport_);
  }
}

void Port::remove(ListeningLink& stream) {
  const auto paused = loop_.pause();
  std::erase(streams_, &stream);
  if (streams_.empty()) {
    loop_.remove(transport_);
  }
}

void Port::refuse(const wire::CallMessage& call, wire::Refusal refusal, const Message& message) {
  transport_.send(
      wire::write_call(
          {.kind = Kind::kRefusal, .id = call.id, .number = call.number, .refusal = refusal}),
      message.from, message.called);
}

void Port::hear(const Message& message) {
  if (const std::optional<wire::CallMessage> call = wire::parse_call(message.bytes)) {
    hear_call(*call, message);
    return;
  }
  for (ListeningLink* stream : streams_) {
    if (stream->take_by_address(message)) {
      return;
    }
  }
  hear_stranger(message);
}

void Port::hear_call(const wire::CallMessage& call, const Message& message) {
  const auto connected = std::ranges::find_if(
      streams_, [&](const ListeningLink* stream) { return stream->has_connection(call.id); });
  if (call.kind == Kind::kGoodbye && connected != streams_.end()) {
    (*connected)->take_goodbye(call);
  }
  if (call.kind != Kind::kCall || call.id == 0 || !is_valid_stream_id(call.stream_id)) {
    return;
  }
  if (!cookies_.is_valid(call.value, message.from, message.arrival)) {
    send_cookie(message, call.id);
    return;
  }
  strays_ = 0;
  const Role role = call.caller_sends ? Role::kReceiver : Role::kSender;
  ListeningLink* stream = connected != streams_.end() ? *connected : find(call.stream_id, role);
  if (stream = stream != nullptr ? stream : find("", role); stream != nullptr) {
    stream->take_call(call, message);
    return;
  }
  const bool has_other_role =
      find(call.stream_id, other_than(role)) != nullptr ||
      std::ranges::none_of(streams_, [role](ListeningLink* own) { return own->role() == role; });
  streams_.front()->refuse(
      call, has_other_role ? wire::Refusal::kSameDirection : wire::Refusal::kUnknownStream,
      message);
}

// It may be a caller whose NAT has changed its address, one that a listener before this one has
// accepted, or a sender that has not called.
void Port::hear_stranger(const Message& message) {
  bool wants_call = true;
  ListeningLink* direct = find("", Role::kReceiver);
  if (std::ranges::any_of(streams_,
                          [&](ListeningLink* own) { return own->take_by_ssrc(message); })) {
    strays_ = 0;
  } else if (direct != nullptr && direct->takes_direct(message)) {
    wants_call = direct->user().hear_direct(message);
  } else if (!wire::is_rtcp(message.bytes) && !has_warned_of_strays_ &&
             ++strays_ == kStraysBeforeWarning) {
    has_warned_of_strays_ = true;
    warn_all("packets come from " + to_string(message.from) +
             " without a call, and are dropped: an older release or a one-way link cannot call, so "
             "it needs a triagesrc with no stream-id, no signal handler and no other sender");
  }
  // RTCP comes a few times a second, which is enough.
  if (wants_call && wire::is_rtcp(message.bytes) &&
      ByteCount::of(message.bytes) >= wire::CallMessage::kSize &&
      !is_multicast(transport_.socket().address())) {
    send_cookie(message);
  }
}

ListeningLink* Port::find(const std::string& stream_id, Role role) const {
  const auto found = std::ranges::find_if(streams_, [&](const ListeningLink* stream) {
    return stream->role() == role && stream->options().stream_id == stream_id;
  });
  return found == streams_.end() ? nullptr : *found;
}

void Port::send_cookie(const Message& message, std::uint64_t call_id) {
  // A flood of strangers must not fill the backlog that the streams need.
  if (!transport_.has_backlog()) {
    transport_.send(wire::write_call({.kind = Kind::kCookie,
                                      .id = call_id,
                                      .value = cookies_.make(message.from, message.arrival),
                                      .block = salt_}),
                    message.from, message.called);
  }
}

void Port::warn_all(const std::string& text) const {
  for (const ListeningLink* stream : streams_) {
    stream->options().warn(text);
  }
}

}  // namespace triage::udp
