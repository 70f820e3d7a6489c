namespace OrtZipServ.Rewrite.Reading;

/// <summary>Recognises the files that people bring in place of an ONNX model, and says what to do about each.</summary>
internal static class ForeignFiles
{
    private const string Export = "Export the model to ONNX first, with the onnxruntime-genai builder or Optimum.";

    /// <summary>Whether a file's name suggests a model in another format.</summary>
    public static bool HasModelExtension(string path) =>
        Path.GetExtension(path).ToLowerInvariant() is ".safetensors" or ".gguf" or ".ort" or ".bin" or ".pt" or ".pth";

    public static void RefuseLfsPointer(FileStream file)
    {
        if (Head(file).StartsWith("version https://git-lfs"u8))
        {
            throw new ModelException($"'{file.Name}' is a Git LFS pointer, not the file itself. Run 'git lfs pull'.");
        }
    }

    public static void RefuseOtherFormats(FileStream file)
    {
        RefuseLfsPointer(file);
        ReadOnlySpan<byte> head = Head(file);
        string? problem = head switch
        {
            [] => "is empty. Download or export it again.",
            _ when head.StartsWith("GGUF"u8) => $"is a GGUF file, not an ONNX model. {Export}",
            _ when head.StartsWith("PK\u0003\u0004"u8) =>
                $"is a PyTorch checkpoint or a zip archive, not an ONNX model. {Export}",
            [_, _, _, _, 0, 0, 0, 0, (byte)'{', ..] =>
                "is a safetensors file, not an ONNX model. Give its checkpoint to 'ortzip compress' first.",
            [_, _, _, _, (byte)'O', (byte)'R', (byte)'T', (byte)'M', ..] =>
                "is in ONNX Runtime's .ort format, not an ONNX model. Use the .onnx file that it was converted from.",
            _ => null,
        };
        if (problem is not null)
        {
            throw new ModelException($"'{file.Name}' {problem}");
        }
    }

    private static ReadOnlySpan<byte> Head(FileStream file)
    {
        byte[] head = new byte[32];
        return head.AsSpan(0, RandomAccess.Read(file.SafeFileHandle, head, 0));
    }
}
