#include "gst/steering/encoder_search.hpp"

#include <algorithm>
#include <functional>

#include "gst/caps/video_caps.hpp"

namespace triage::gst {
namespace {

using PadPtr = ObjectPtr<GstPad>;

// In links: far more than any pipeline has, and an end to one that is linked in a circle.
constexpr int kLongestPath = 256;

// The pads on the other side of the element that share this pad's data.
std::vector<PadPtr> internal_links(GstPad* pad) {
  std::vector<PadPtr> pads;
  const auto add = [](const GValue* item, gpointer list) {
    static_cast<std::vector<PadPtr>*>(list)->emplace_back(GST_PAD(g_value_dup_object(item)));
  };
  const std::unique_ptr<GstIterator, FreeWith<gst_iterator_free>> links(
      gst_pad_iterate_internal_links(pad));
  while (links && gst_iterator_foreach(links.get(), add, &pads) == GST_ITERATOR_RESYNC) {
    pads.clear();
    gst_iterator_resync(links.get());
  }
  return pads;
}

bool carries_video(const PadPtr& pad) {
  return codec_in(CapsPtr(gst_pad_get_current_caps(pad.get())).get()).has_value();
}

// An input-selector links only its active pad. Of the two inputs of encodebin's combiner, the idle
// one has no caps.
std::vector<PadPtr> coded_inputs(GstPad* output) {
  std::vector<PadPtr> inputs = internal_links(output);
  std::erase_if(inputs, std::not_fn(carries_video));
  return inputs;
}

bool has_branches(GstPad* input) {
  return std::ranges::count_if(internal_links(input), [](const PadPtr& output) {
           return gst_pad_is_linked(output.get()) != FALSE;
         }) > 1;
}

std::string name_of(GstElement* element) {
  return GlibPtr<gchar>(gst_element_get_name(element)).get();
}

bool is_encoder(GstElement* element) {
  const char* classes = gst_element_get_metadata(element, GST_ELEMENT_METADATA_KLASS);
  return classes != nullptr && std::string_view(classes).find("Encoder") != std::string_view::npos;
}

}  // namespace

FoundEncoder find_encoder(GstPad* sink_pad) {
  PadPtr input(GST_PAD(gst_object_ref(sink_pad)));
  std::string branching;
  for (int link = 0; input && link < kLongestPath; ++link) {
    const PadPtr output(gst_pad_get_peer(input.get()));
    if (output && GST_IS_PROXY_PAD(output.get())) {  // into a bin, or out of one
      input.reset(GST_PAD_CAST(gst_proxy_pad_get_internal(GST_PROXY_PAD(output.get()))));
      continue;
    }
    ObjectPtr<GstElement> element(output ? gst_pad_get_parent_element(output.get()) : nullptr);
    if (!element) {
      break;
    }
    if (const EncoderKind* kind = find_encoder_kind(element.get())) {
      return {std::move(element), branching.empty() ? kind : nullptr, branching};
    }
    std::vector<PadPtr> inputs = coded_inputs(output.get());
    if (inputs.size() != 1) {
      std::string obstacle =
          name_of(element.get()) + (inputs.empty() ? " makes the stream, and is no known encoder"
                                                   : " joins several streams");
      const bool encodes = inputs.empty() && is_encoder(element.get());
      return {encodes ? std::move(element) : nullptr, nullptr, std::move(obstacle)};
    }
    input = std::move(inputs.front());
    if (has_branches(input.get())) {
      branching = name_of(element.get()) + " feeds something else too";
    }
  }
  return {.obstacle = "no element upstream makes the stream"};
}

}  // namespace triage::gst
