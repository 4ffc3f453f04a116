name: napari-restore
display_name: napari-restore
categories: [Image Processing, Registration, IO, Measurement]
contributions:
  commands:
    - id: napari-restore.auto
      title: Restore
      python_name: napari_restore.plugin.docks.restore:RestoreDock
    - id: napari-restore.corrections
      title: Corrections
      python_name: napari_restore.plugin.docks.corrections:CorrectionsDock
    - id: napari-restore.rof
      title: Denoise (ROF)
      python_name: napari_restore.plugin.docks.rof:ROFDock
    - id: napari-restore.framelet
      title: Denoise (framelet)
      python_name: napari_restore.plugin.docks.framelet:FrameletDock
    - id: napari-restore.nonlocal
      title: Denoise (non-local)
      python_name: napari_restore.plugin.docks.nonlocal_denoise:NonlocalDock
    - id: napari-restore.stack
      title: Denoise (movie or volume)
      python_name: napari_restore.plugin.docks.stack_denoise:StackDock
    - id: napari-restore.mixed
      title: Mixed noise
      python_name: napari_restore.plugin.docks.mixed:MixedNoiseDock
    - id: napari-restore.speckle
      title: Speckle
      python_name: napari_restore.plugin.docks.speckle:SpeckleDock
    - id: napari-restore.destripe
      title: Destripe
      python_name: napari_restore.plugin.docks.destripe:DestripeDock
    - id: napari-restore.tvl1
      title: Remove impulses (TV-L1)
      python_name: napari_restore.plugin.docks.tvl1:TVL1Dock
    - id: napari-restore.deconvolve
      title: Deconvolve
      python_name: napari_restore.plugin.docks.deconvolve:DeconvolveDock
    - id: napari-restore.deblur
      title: Deblur
      python_name: napari_restore.plugin.docks.deblur:DeblurDock
    - id: napari-restore.inpaint
      title: Inpaint
      python_name: napari_restore.plugin.docks.inpaint:InpaintDock
    - id: napari-restore.wavelet_inpaint
      title: Wavelet inpaint
      python_name: napari_restore.plugin.docks.wavelet_inpaint:WaveletInpaintDock
    - id: napari-restore.detect
      title: Detect damage
      python_name: napari_restore.plugin.docks.detect:DetectDock
    - id: napari-restore.compare
      title: Compare
      python_name: napari_restore.plugin.docks.compare:CompareDock
    - id: napari-restore.sweep
      title: Sweep
      python_name: napari_restore.plugin.docks.sweep:SweepDock
    - id: napari-restore.batch
      title: Batch
      python_name: napari_restore.plugin.docks.batch:BatchDock
    - id: napari-restore.damage
      title: Add damage
      python_name: napari_restore.plugin.docks.damage:DamageDock
    - id: napari-restore.convergence
      title: Convergence
      python_name: napari_restore.plugin.docks.convergence:ConvergenceDock
    - id: napari-restore.noisy_camera
      title: Noisy photograph
      python_name: napari_restore.plugin.viewer.samples:noisy_camera
    - id: napari-restore.noisy_cell
      title: Noisy cell (16-bit)
      python_name: napari_restore.plugin.viewer.samples:noisy_cell
    - id: napari-restore.noisy_stack
      title: Noisy time series (16-bit)
      python_name: napari_restore.plugin.viewer.samples:noisy_stack
    - id: napari-restore.scratched_astronaut
      title: Scratched colour photograph
      python_name: napari_restore.plugin.viewer.samples:scratched_astronaut
    - id: napari-restore.blurred_coins
      title: Blurred coins, with a bead
      python_name: napari_restore.plugin.viewer.samples:blurred_coins
    - id: napari-restore.widefield_cell
      title: Wide-field stack, with its optics
      python_name: napari_restore.plugin.viewer.samples:widefield_cell
    - id: napari-restore.rof_square
      title: Square, with its exact ROF solution
      python_name: napari_restore.plugin.viewer.samples:rof_square
    - id: napari-restore.rof_disk
      title: Disk, with its exact ROF solution
      python_name: napari_restore.plugin.viewer.samples:rof_disk
    - id: napari-restore.noisy_ring
      title: Ring under mixed noise
      python_name: napari_restore.plugin.viewer.samples:noisy_ring
    - id: napari-restore.read
      title: Open an image with its channels and calibration
      python_name: napari_restore.plugin.viewer.reader:get_reader
    - id: napari-restore.write
      title: Save an image with its channels and calibration
      python_name: napari_restore.plugin.viewer.writer:write_layers
  readers:
    - command: napari-restore.read
      accepts_directories: true
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.czi", "*.nd2", "*.lif", "*.png", "*.jpg", "*.jpeg",
         "*.npy", "*.zarr", "*.lsm", "*.dv", "*.r3d", "*.mrc", "*.mrcs", "*.st", "*.ali",
         "*.rec", "*.map", "*.stk", "*.tf8", "*.ims", "*.oib", "*.oif"]
  writers:
    - command: napari-restore.write
      display_name: ImageJ hyperstack
      layer_types: [image+]
      filename_extensions: [.tif, .tiff]
    - command: napari-restore.write
      display_name: OME-TIFF
      layer_types: [image+]
      filename_extensions: [.ome.tif, .ome.tiff]
    - command: napari-restore.write
      display_name: OME-Zarr
      layer_types: [image+]
      filename_extensions: [.ome.zarr]
    - command: napari-restore.write
      display_name: photograph
      layer_types: [image+]
      filename_extensions: [.png, .jpg, .jpeg]
  widgets:
    - {command: napari-restore.auto, display_name: Restore}
    - {command: napari-restore.deconvolve, display_name: Deconvolve}
    - {command: napari-restore.corrections, display_name: Corrections}
    - {command: napari-restore.batch, display_name: Batch}
    - {command: napari-restore.stack, display_name: Denoise (movie or volume)}
    - {command: napari-restore.nonlocal, display_name: Denoise (non-local)}
    - {command: napari-restore.framelet, display_name: Denoise (framelet)}
    - {command: napari-restore.rof, display_name: Denoise (ROF)}
    - {command: napari-restore.mixed, display_name: Mixed noise}
    - {command: napari-restore.speckle, display_name: Speckle}
    - {command: napari-restore.destripe, display_name: Destripe}
    - {command: napari-restore.tvl1, display_name: Remove impulses (TV-L1)}
    - {command: napari-restore.deblur, display_name: Deblur}
    - {command: napari-restore.detect, display_name: Detect damage}
    - {command: napari-restore.inpaint, display_name: Inpaint}
    - {command: napari-restore.wavelet_inpaint, display_name: Wavelet inpaint}
    - {command: napari-restore.compare, display_name: Compare}
    - {command: napari-restore.sweep, display_name: Sweep}
    - {command: napari-restore.damage, display_name: Add damage}
    - {command: napari-restore.convergence, display_name: Convergence}
  submenus:
    - {id: napari-restore.menu, label: Restore}
    - {id: napari-restore.denoise_menu, label: Denoise}
    - {id: napari-restore.repair_menu, label: Repair}
    - {id: napari-restore.compare_menu, label: Compare}
  menus:
    napari/layers/filter:
      - submenu: napari-restore.menu
    napari-restore.menu:
      - {command: napari-restore.auto, group: 1_main@1}
      - {command: napari-restore.deconvolve, group: 1_main@2}
      - {command: napari-restore.corrections, group: 1_main@3}
      - {command: napari-restore.batch, group: 1_main@4}
      - {submenu: napari-restore.denoise_menu, group: 2_jobs@1}
      - {submenu: napari-restore.repair_menu, group: 2_jobs@3}
      - {submenu: napari-restore.compare_menu, group: 2_jobs@4}
    napari-restore.denoise_menu:
      - command: napari-restore.stack
      - command: napari-restore.nonlocal
      - command: napari-restore.framelet
      - command: napari-restore.rof
      - command: napari-restore.mixed
      - command: napari-restore.speckle
      - command: napari-restore.destripe
      - command: napari-restore.tvl1
    napari-restore.repair_menu:
      - command: napari-restore.deblur
      - command: napari-restore.detect
      - command: napari-restore.inpaint
      - command: napari-restore.wavelet_inpaint
    napari-restore.compare_menu:
      - command: napari-restore.compare
      - command: napari-restore.sweep
      - command: napari-restore.damage
      - command: napari-restore.convergence
  sample_data:
    - {key: noisy_camera, command: napari-restore.noisy_camera, display_name: Noisy photograph}
    - {key: noisy_cell, command: napari-restore.noisy_cell, display_name: Noisy cell (16-bit)}
    - key: noisy_stack
      command: napari-restore.noisy_stack
      display_name: Noisy time series (16-bit)
    - key: scratched_astronaut
      command: napari-restore.scratched_astronaut
      display_name: Scratched colour photograph
    - key: widefield_cell
      command: napari-restore.widefield_cell
      display_name: Wide-field stack, with its optics
    - key: blurred_coins
      command: napari-restore.blurred_coins
      display_name: Blurred coins, with a bead
    - key: rof_square
      command: napari-restore.rof_square
      display_name: Square, with its exact ROF solution
    - key: rof_disk
      command: napari-restore.rof_disk
      display_name: Disk, with its exact ROF solution
    - key: noisy_ring
      command: napari-restore.noisy_ring
      display_name: Ring under mixed noise
