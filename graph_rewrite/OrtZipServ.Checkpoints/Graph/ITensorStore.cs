using OrtZipServ.Checkpoints.Safetensors;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>A decoder's tensors, under the names that Transformers gives to those of a text-only model.</summary>
internal interface ITensorStore
{
    bool Has(string name);

    /// <exception cref="Rewrite.ModelException">The tensor is absent, or has another shape.</exception>
    StoredTensor Get(string name, params long[] shape);
}
