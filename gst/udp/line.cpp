#include "gst/udp/line.hpp"

#include <utility>

#include "gst/udp/rtcp.hpp"

namespace triage::udp {
namespace {

constexpr std::size_t kSpareKeys = 16;
constexpr int kStrangersBeforeWarning = 5;

}  // namespace

Line::Line(Socket socket, const std::optional<Secret>& secret, std::size_t most_peers,
           Listeners listeners)
    : listeners_(std::move(listeners)),
      port_(std::move(socket), [this](gst::BufferPtr datagram, const wire::Address& from) {
        if (const gst::BufferPtr plain = open(std::move(datagram))) {
          deliver(plain, from);
        }
      }) {
  if (listeners_.failure) {
    port_.watch(listeners_.failure);
  }
  if (secret) {
    encryptor_.emplace(*secret);
    decryptor_.emplace(*secret, most_peers + kSpareKeys);
  }
}

void Line::send(duplex::Message message, const wire::Address& to) {
  auto* packet = std::get_if<Bytes>(&message);
  send(packet != nullptr ? gst::make_buffer(std::move(*packet))
                         : write_rtcp(std::get<wire::Status>(message)),
       to);
}

void Line::send(const wire::Feedback& feedback, const wire::Address& to) {
  send(write_rtcp(feedback), to);
}

void Line::send(gst::BufferPtr datagram, const wire::Address& to) {
  const std::lock_guard lock(sending_);
  if (encryptor_) {
    datagram = encryptor_->encrypt(std::move(datagram));
  }
  if (datagram) {
    port_.send(std::move(datagram), to);
  }
}

gst::BufferPtr Line::open(gst::BufferPtr datagram) {
  const char* warning = nullptr;
  if (const gst::MappedBuffer mapped(datagram.get()); !decryptor_) {
    if (looks_encrypted(mapped.bytes())) {
      warning = "the packets are encrypted: set the sender's passphrase here too";
    }
  } else if (!decryptor_->knows_key_of(mapped.bytes())) {
    warning = looks_encrypted(mapped.bytes())
                  ? "the passphrase is wrong: set the same one at both ends"
                  : "the packets are not encrypted: set the passphrase at both ends";
  }
  if (warning != nullptr) {
    note_stranger(warning);
    return nullptr;
  }
  gst::BufferPtr plain =
      decryptor_ ? decryptor_->decrypt(std::move(datagram)) : std::move(datagram);
  unauthenticated_ += plain ? 0 : 1;
  strangers_in_a_row_ = plain ? 0 : strangers_in_a_row_;
  return plain;
}

void Line::note_stranger(const char* warning) {
  ++unauthenticated_;
  if (!has_warned_ && ++strangers_in_a_row_ == kStrangersBeforeWarning && listeners_.warning) {
    has_warned_ = true;
    listeners_.warning(warning);
  }
}

void Line::deliver(const gst::BufferPtr& plain, const wire::Address& from) {
  const auto tell = [&](const auto& listener, const auto& what) {
    listener ? listener(what, from) : static_cast<void>(++foreign_);
  };
  if (const gst::MappedBuffer mapped(plain.get()); !is_rtcp(mapped.bytes())) {
    tell(listeners_.packet, mapped.bytes());
    return;
  }
  const auto message = read_rtcp(plain.get());
  if (const auto* status = std::get_if<wire::Status>(&message)) {
    tell(listeners_.status, *status);
  } else if (const auto* feedback = std::get_if<wire::Feedback>(&message)) {
    tell(listeners_.feedback, *feedback);
  } else {
    ++(std::get<RtcpFault>(message) == RtcpFault::kDamaged ? damaged_ : foreign_);
  }
}

}  // namespace triage::udp
