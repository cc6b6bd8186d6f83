#pragma once

#include "core/duplex/sender.hpp"
#include "gst/udp/link_options.hpp"
#include "gst/udp/timer.hpp"

namespace triage::udp {

// The two-way sender on a real network. Its methods are safe from any thread.
class SendingEnd {
 public:
  // Both throw SettingError.
  SendingEnd(const LinkOptions& link, duplex::Settings settings,
             const send::StreamIdentity& identity);
  void configure(duplex::Settings settings);
  ~SendingEnd();
  SendingEnd(const SendingEnd&) = delete;
  SendingEnd& operator=(const SendingEnd&) = delete;

  // Returns whether the encoder should be asked for a key picture.
  bool send(const send::Picture& picture);
  // Protects what is open, and waits while packets are to leave or may be asked for.
  void finish();
  // While this is set, finish() does not wait.
  void set_interrupted(bool is_interrupted);

  duplex::SenderStats stats() const;
  Line::Drops drops() const { return line_.drops(); }

 private:
  duplex::Settings adapted(duplex::Settings settings) const;
  void hear(const wire::Feedback& feedback, const wire::Address& from);
  void advance();
  void transmit(std::vector<duplex::Message> messages);  // needs mutex_

  const wire::Address destination_;
  const ByteCount trailer_;
  mutable std::mutex mutex_;
  std::condition_variable interrupted_;
  bool is_interrupted_ = false;
  duplex::Sender sender_;
  Line line_;
  Timer timer_;
};

}  // namespace triage::udp
