using System.Text.Json;
using OrtZipServ.Json;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Safetensors;

/// <summary>A <c>model.safetensors.index.json</c>: which file holds each tensor.</summary>
internal static class ShardIndex
{
    public const string Suffix = ".safetensors.index.json";

    /// <summary>Each tensor's file, as a path from the index's folder that stays inside it.</summary>
    public static Dictionary<string, string> Read(string path)
    {
        var index = JsonSettings.Read(path);
        JsonElement map = index.Element.At("weight_map");
        if (map.ValueKind != JsonValueKind.Object)
        {
            throw index.Wrong("weight_map", "an object that names each tensor's file");
        }

        Dictionary<string, string> files = [];
        foreach (JsonProperty entry in map.EnumerateObject())
        {
            string file = entry.Value.AsString() ?? "";
            if (file.Contains('\0') || file.Contains(':') || file.Split('/', '\\').Any(part => part is "" or ".."))
            {
                throw new ModelException(
                    $"'{path}' puts '{entry.Name}' in '{file}', which is no file inside the checkpoint's folder. "
                    + "Download the checkpoint again, from a source that you trust.");
            }

            files[entry.Name] = file;
        }

        return files;
    }
}
