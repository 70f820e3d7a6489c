using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Checkpoints.Safetensors;

/// <summary>A tensor that stays where it is stored, and is read in pieces.</summary>
internal sealed record StoredTensor(ElementType Type, long[] Shape, IByteSource Bytes);
