#pragma once

#include "core/duplex/repair_server.hpp"
#include "gst/udp/link_options.hpp"

namespace triage::udp {

// The repair server on a real network. It hears the stream at the link's place.
class ServingEnd {
 public:
  // Throws SettingError.
  ServingEnd(const LinkOptions& link, const Place& requests, duplex::ServerSettings settings);
  ~ServingEnd();
  ServingEnd(const ServingEnd&) = delete;
  ServingEnd& operator=(const ServingEnd&) = delete;

  // Safe from any thread.
  duplex::ServerStats stats() const;
  Line::Drops drops() const { return stream_.drops() + requests_.drops(); }

 private:
  void keep(ByteView packet);
  void answer(const wire::Feedback& feedback, const wire::Address& from);

  mutable std::mutex mutex_;
  duplex::RepairServer server_;
  Line stream_;
  Line requests_;
};

}  // namespace triage::udp
