namespace OrtZipServ.Rewrite.Reading;

/// <summary>An original file and its compressed counterpart. One of them may be missing.</summary>
internal sealed record ModelPair(string Name, ModelFile? Original, ModelFile? Compressed)
{
    /// <summary>Pairs files by their names, or with each other when there is one on each side.</summary>
    public static ModelPair[] Match(ModelSet originals, ModelSet compressed)
    {
        if (originals.Models is [var original] && compressed.Models is [var model])
        {
            return [new(compressed.NameOf(model.FullPath), original, model)];
        }

        Dictionary<string, ModelFile> left = originals.Models.ToDictionary(file => originals.NameOf(file.FullPath));
        Dictionary<string, ModelFile> right = compressed.Models.ToDictionary(file => compressed.NameOf(file.FullPath));
        IEnumerable<string> names = !compressed.IsFolder ? right.Keys
            : !originals.IsFolder ? left.Keys
            : left.Keys.Union(right.Keys);
        return
        [
            .. names.Select(name => new ModelPair(name, left.GetValueOrDefault(name), right.GetValueOrDefault(name))),
        ];
    }
}
